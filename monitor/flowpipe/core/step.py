"""A step on Flint, as a flowpipe's course sees it."""

import math
from abc import ABC, abstractmethod

from flint import arb, arb_poly

from monitor.arithmetic.exact import float_bounds
from monitor.flowpipe.core.curve import (
    NO_DEVIATION,
    Curve,
    Deviation,
    Fit,
    TaylorCurve,
    fit,
    looseness,
    polynomials,
    tube_range,
)
from monitor.flowpipe.core.lohner import ZERO, Doubleton, Expansion, Stepper
from monitor.flowpipe.course import Brief
from monitor.flowpipe.stiffness import Symptoms
from monitor.logic.labels import ANY_SIGN, Label
from monitor.logic.timesets import Time
from monitor.logic.tracks import Track
from monitor.signs.recording import instant, record
from monitor.signs.search import Piece, sign_pieces

_ZOOM_BELOW = 2.0**-20


class Step(ABC):
    """An atom is fitted when it is first asked about. `zooms` is how often a search may magnify its curve."""

    stiff = False
    order: int
    linear_terms: int

    def __init__(self, start: Doubleton, brief: Brief, zooms: int) -> None:
        self.start = self.following = start
        self.bend: list[float] = []
        self.remainder_excess, self.tail_excess, self.symptoms = math.inf, 0.0, Symptoms(0.0, math.inf, math.inf)
        self._brief, self._zooms = brief, zooms
        self._fits: dict[int, Fit] = {}
        self._shown: dict[int, Curve] = {}

    @abstractmethod
    def polynomials_of(self, watched: int) -> list[list[arb]]: ...

    @abstractmethod
    def fit_of(self, atom: int) -> Fit: ...

    @abstractmethod
    def tube_of(self, watched: int) -> tuple[float, float]: ...

    @abstractmethod
    def looseness_of(self, watched: int) -> float: ...

    def curve_length(self) -> int:
        return len(self.polynomials_of(len(self._brief.watches))[0])

    def note_curve(self, watched: int, chronicle: list[float]) -> None:
        length = self.curve_length()
        terms = [x for each in self.polynomials_of(watched) for x in each + [ZERO] * (length - len(each))]
        middles = [float(x.mid()) for x in terms]
        radius = sum((abs(x - middle) for x, middle in zip(terms, middles, strict=True)), ZERO)
        chronicle += [float_bounds(radius)[1] if radius.is_finite() else math.inf, *middles]

    def _fit(self, atom: int) -> Fit:
        if atom not in self._fits:
            self._fits[atom] = self.fit_of(atom)
        return self._fits[atom]

    def label_of(self, atom: int) -> Label:
        return self._fit(atom).label

    def excess_of(self, atom: int) -> float:
        return self._fit(atom).excess

    def curve_of(self, atom: int) -> Curve:
        curve = self._fit(atom).curve
        assert curve is not None
        return curve

    def width_of(self, atom: int, part: int) -> float:
        widths = self._fit(atom).widths
        return widths[part] if widths else 0.0

    def range_of(self, shown: int, a: float, b: float) -> tuple[float, float]:
        if shown not in self._shown:
            self._shown[shown] = Curve(list(map(arb_poly, self.polynomials_of(len(self._brief.watches) + shown))))
        return self._shown[shown].range(a, b)

    def search(self, atom: int, track: Track, start: Time, length: Time, share: float, brief: Brief) -> bool:
        def record_signs(curve: Curve, start: Time, length: Time, share: float, zooms: int) -> bool:
            pieces = sign_pieces(curve, share, brief.schedule.epsilon, brief.schedule.theta)
            for (a, label), (b, _) in zip(pieces, [*pieces[1:], Piece(1.0, ANY_SIGN)], strict=True):
                is_worth_zoom = label > ANY_SIGN and zooms > 0 and 0 < b - a < _ZOOM_BELOW and len(pieces) < 16
                if is_worth_zoom and isinstance(curve, TaylorCurve):
                    first, last = (instant(start, length, end, upward=False) for end in (a, b))
                    record_signs(curve.zoom(a, b), first, last - first, 0.0, zooms - 1)
                else:
                    record(track, start, length, a, label, brief.facts[atom])
            return any(piece.label > ANY_SIGN for piece in pieces)

        return record_signs(self.curve_of(atom), start, length, share, self._zooms)


class TaylorStep(Step):
    def __init__(self, stepper: Stepper, expansion: Expansion, brief: Brief, zooms: int, moves: bool = True) -> None:
        super().__init__(expansion.start, brief, zooms)
        self.stepper, self.expansion = stepper, expansion
        self.order, self.linear_terms = expansion.order, expansion.linear_terms
        self.remainder_excess, self.tail_excess = expansion.remainder_excess, expansion.tail_excess
        if advanced := stepper.advance(expansion) if moves and expansion.accepted else None:
            (self.following, self.bend), self.symptoms = advanced, stepper.symptoms(expansion)
        elif expansion.accepted:
            self.remainder_excess = math.inf
        self._polynomials: dict[int, list[list[arb]]] = {}

    def deviation_of(self, _watched: int) -> Deviation:
        return NO_DEVIATION

    def polynomials_of(self, watched: int) -> list[list[arb]]:
        if watched not in self._polynomials:
            outputs = self.stepper.tape.each_atom[watched]
            self._polynomials[watched] = polynomials(self.stepper, self.expansion, outputs, self.deviation_of(watched))
        return self._polynomials[watched]

    def fit_of(self, atom: int) -> Fit:
        outputs, facts = self.stepper.tape.each_atom[atom], self._brief.facts
        conclusive = atom < len(facts) and facts[atom].conclusive
        return fit(self.stepper, self.expansion, outputs, conclusive, self.deviation_of(atom))

    def tube_of(self, watched: int) -> tuple[float, float]:
        self.polynomials_of(watched)
        values = tube_range(self.stepper, self.stepper.tape.each_atom[watched], self.order - 1)
        return float_bounds(self.deviation_of(watched).widened(values))

    def looseness_of(self, watched: int) -> float:
        return looseness(self.stepper, self.polynomials_of(watched)[0])
