"""A step on Flint, as a flowpipe's course sees it."""

import math

from monitor.flowpipe.core.curve import Curve, Fit, unscaled_curve
from monitor.flowpipe.core.lohner import Doubleton, Stepper
from monitor.flowpipe.course import Brief
from monitor.logic.labels import ANY_SIGN, Label
from monitor.logic.timesets import Time
from monitor.logic.tracks import Track
from monitor.signs.recording import instant, record
from monitor.signs.search import Piece, sign_pieces

_ZOOM_BELOW = 2.0**-20


class Step:
    """An atom is fitted when it is first asked about. `zooms` is how often a search may magnify its curve."""

    def __init__(self, stepper: Stepper, start: Doubleton, now: float, end: float, brief: Brief, zooms: int) -> None:
        self.stepper, self._brief, self._zooms = stepper, brief, zooms
        self.expansion = expansion = stepper.expand_step(start, now, end - now)
        self.order, self.linear_terms = expansion.order, expansion.linear_terms
        self.remainder_excess, self.tail_excess = expansion.remainder_excess, expansion.tail_excess
        advanced = stepper.advance(expansion) if expansion.accepted else None
        self.following, self.bend = advanced or (start, [])
        if expansion.accepted and not advanced:
            self.remainder_excess = math.inf
        self._fits: dict[int, Fit] = {}
        self._shown: dict[int, Curve] = {}

    def _fit(self, atom: int) -> Fit:
        if atom not in self._fits:
            outputs = self.stepper.tape.each_atom[atom]
            self._fits[atom] = Fit(self.stepper, self.expansion, outputs, self._brief.facts[atom].conclusive)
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
        return self._fit(atom).widths[part]

    def range_of(self, shown: int, a: float, b: float) -> tuple[float, float]:
        if shown not in self._shown:
            outputs = self.stepper.tape.each_atom[len(self._brief.facts) + shown]
            self._shown[shown] = unscaled_curve(self.stepper, self.expansion, outputs)
        return self._shown[shown].range(a, b)

    def search(self, atom: int, track: Track, start: Time, length: Time, share: float, brief: Brief) -> bool:
        def record_signs(curve: Curve, start: Time, length: Time, share: float, zooms: int) -> bool:
            pieces = sign_pieces(curve, share, brief.schedule.epsilon, brief.schedule.theta)
            for (a, label), (b, _) in zip(pieces, [*pieces[1:], Piece(1.0, ANY_SIGN)], strict=True):
                if label > ANY_SIGN and zooms > 0 and 0 < b - a < _ZOOM_BELOW and len(pieces) < 16:
                    first, last = (instant(start, length, end, upward=False) for end in (a, b))
                    record_signs(curve.zoom(a, b), first, last - first, 0.0, zooms - 1)
                else:
                    record(track, start, length, a, label, brief.facts[atom])
            return any(piece.label > ANY_SIGN for piece in pieces)

        return record_signs(self.curve_of(atom), start, length, share, self._zooms)
