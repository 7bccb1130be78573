"""How the filter holds a kind of set other than the doubleton.

Compiled code has no objects, so the operations of Flint's `ReachSet` are a convention here. Each lane always holds a
doubleton, from which the kernel takes the hull and the split scores, and with which it crosses guards. A kind of step
that works on another form keeps that in its own workspace, in two buffers for each lane, as a step may be rejected.

- `from_box` and `from_doubleton`: where `own_buffer` is NO_BUFFER, the step converts the lane's doubleton.
- `to_doubleton`: after each step it writes a doubleton that encloses its set, and calls `set_buffer`. That may be a
  rough one. If Taylor's step is to follow, the kernel asks for a tighter one, by a call with LEAVING plus the lane.
"""

from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import LANES
from monitor.arithmetic.simd.tables import read, write
from monitor.flowpipe.float64.sets.doubleton import Doubleton
from monitor.flowpipe.interface.kinds import StepKind

NO_BUFFER, LEAVING = -1, LANES
"""A call with LEAVING plus a lane takes no step. It says that the lane's set is about to leave this kind of step."""


@compiled
def own_buffer(sets: Doubleton, kind: StepKind, lane: int) -> int:
    """Return the buffer, 0 or 1, in which this kind of step has a lane's set, or NO_BUFFER if another made the set."""
    return int(read(sets.buffer, 0, lane)) if read(sets.made_by, 0, lane) == kind else NO_BUFFER


@compiled
def set_buffer(sets: Doubleton, kind: StepKind, buffer: int, lane: int) -> None:
    """Record that this kind of step made a lane's set, and has its own form of it in this buffer."""
    write(sets.made_by, 0, lane, kind)
    write(sets.buffer, 0, lane, buffer)
