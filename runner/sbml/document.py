"""From a file to one flat libsbml document.

libsbml would open the files that a `comp` model names by itself, unchecked. So it only ever sees checked copies.
"""

import re
import tempfile
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname
from xml.sax.saxutils import quoteattr

import libsbml

from monitor import InputError
from runner.sbml.network import printable
from runner.sbml.xml_text import Tag, Xml, local_name, read_xml

MAX_FILES = 100
MAX_SUBMODELS = 1000
MAX_LEVELS = 50

_OUR_PACKAGES = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d/(comp|l3v2extendedmath)/version1")
_START_TAG = re.compile(rb"""<[^\s/>]+(?:\s+[^\s=/>]+\s*=\s*(?:"[^"]*"|'[^']*'))*""")
_ABOUT_NO_MATHEMATICS = re.compile(
    r"notes|annotation|xhtml|\bsbo|metaid|\bunits?\b|rdf|constraint|empty", re.IGNORECASE
)


def read_document(path: Path) -> libsbml.SBMLDocument:
    xml = read_xml(path)
    if not xml.links:
        return _flattened(path, _parsed(path, xml))
    with tempfile.TemporaryDirectory(prefix="stl-runner-") as scratch:
        copy = _copy_linked(path, Path(scratch), {})
        return _flattened(path, libsbml.readSBMLFromFile(str(copy)))


def _parsed(path: Path, xml: Xml) -> libsbml.SBMLDocument:
    for name, value in xml.root.attributes.items():
        package = name.partition(":")[0]
        address = xml.root.attributes.get(f"xmlns:{package}", "")
        if name.endswith(":required") and value.strip() in ("true", "1") and not _OUR_PACKAGES.fullmatch(address):
            raise InputError(str(path), f"it requires the SBML package '{package}', which is not supported")
    document = libsbml.readSBMLFromString(xml.data.decode())
    for error in _errors(document):
        if error.isFatal() or not _ABOUT_NO_MATHEMATICS.search(error.getShortMessage()):
            raise InputError(str(path), f"is not valid SBML: line {error.getLine():,}: {_complaint(error)}")
    if document.getModel() is None:
        raise InputError(str(path), "it holds no model")
    return document


def _errors(document: libsbml.SBMLDocument) -> list[libsbml.SBMLError]:
    logged = map(document.getError, range(document.getNumErrors()))
    return [e for e in logged if (e.isError() or e.isFatal()) and e.getPackage() in ("core", "comp", "")]


def _complaint(error: libsbml.SBMLError) -> str:
    """The last line of libsbml's message has the particulars."""
    detail = error.getMessage().strip().rpartition("\n")[2]
    return printable(f"{error.getShortMessage()}. {'' if detail.startswith('Reference') else detail}", 400)


def _copy_linked(path: Path, folder: Path, copies: dict[Path, Path]) -> Path:
    """Copies a file and all that it links to, with the links pointing at the copies."""
    if path.resolve() in copies:
        return copies[path.resolve()]
    if len(copies) == MAX_FILES:
        raise InputError(str(path), f"the model is spread over too many files: the limit is {MAX_FILES}")
    copy = copies[path.resolve()] = folder / f"{len(copies)}.xml"
    xml = read_xml(path)
    _parsed(path, xml)
    data = xml.data
    for link in reversed(xml.links):
        attributes = {
            name: _copy_linked(_local_source(path, value), folder, copies).name if _is_source(name) else value
            for name, value in link.attributes.items()
        }
        data = _with_attributes(data, link, attributes)
    copy.write_bytes(data)
    return copy


def _is_source(attribute: str) -> bool:
    return local_name(attribute) == "source" and not attribute.startswith("xmlns:")


def _local_source(path: Path, source: str) -> Path:
    is_remote = re.match(r"[/\\]{2}|(?!file:)[a-z][\w+.-]+:|file://(?!/|localhost/)|file:/{4}", source, re.IGNORECASE)
    if is_remote or "%00" in source:
        cause = f"the external model '{printable(source, 200)}' is not a local file, and is never fetched"
        raise InputError(str(path), f"{cause}: save it beside this one, and give its name as the source")
    return path.parent / url2pathname(urlsplit(source).path)


def _with_attributes(data: bytes, tag: Tag, attributes: dict[str, str]) -> bytes:
    old = _START_TAG.match(data, tag.start)
    assert old, "expat found a start tag here"
    new = " ".join([f"<{tag.name}", *(f"{name}={quoteattr(value)}" for name, value in attributes.items())])
    return data[: tag.start] + new.encode() + data[old.end() :]


def _flattened(path: Path, document: libsbml.SBMLDocument) -> libsbml.SBMLDocument:
    if not document.isPackageEnabled("comp"):
        return document
    _check_submodels(path, document.getModel())
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    options.addOption("abortIfUnflattenable", "requiredOnly")
    document.getErrorLog().clearLog()
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS or _errors(document):
        causes = " ".join(map(_complaint, _errors(document)[:2]))
        raise InputError(str(path), f"its submodels cannot be joined into one model. {causes}".strip())
    return document


def _check_submodels(path: Path, model: libsbml.Model) -> None:
    """Submodels of submodels can multiply without bound, or contain each other."""
    pending, count = [(model, 0)], 0
    while pending:
        model, level = pending.pop()
        parts = model.getPlugin("comp")
        for submodel in parts.getListOfSubmodels() if parts else ():
            if level == MAX_LEVELS:
                cause = f"its submodels contain each other, or are nested past the limit of {MAX_LEVELS} levels"
                raise InputError(str(path), cause)
            if (count := count + 1) > MAX_SUBMODELS:
                raise InputError(str(path), f"it has too many submodels: the limit is {MAX_SUBMODELS:,}")
            pending.append((_definition(path, model.getSBMLDocument(), submodel.getModelRef()), level + 1))


def _definition(path: Path, document: libsbml.SBMLDocument, name: str) -> libsbml.Model:
    for _ in range(MAX_LEVELS):
        if name in ("", document.getModel().getId()):
            return document.getModel()
        if (parts := document.getPlugin("comp")) is None:
            break
        if (own := parts.getModelDefinition(name)) is not None:
            return own
        if (link := parts.getExternalModelDefinition(name)) is None:
            break
        if (document := parts.getSBMLDocumentFromURI(link.getSource())) is None:
            break
        name = link.getModelRef()
    raise InputError(str(path), f"a submodel uses the model '{printable(name)}', which is never defined")
