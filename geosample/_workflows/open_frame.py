"""Decide whether a frame is read whole or streamed, and when its filter and steps are applied."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd

from geosample._core.cluster import check_client
from geosample._core.table_history import sources, with_sources
from geosample._workflows.frame_steps import Steps
from geosample._workflows.inputs import is_paths, load_whole, unrolled
from geosample._workflows.preparer import Preparer
from geosample._workflows.whole_network import lacking, named_in, traced_then_filtered
from geosample.design.prepare.stream_inputs import (
    CUT_LINES,
    computed_columns,
    network_options,
    with_network_notes,
)
from geosample.design.prepare.totals import design_columns
from geosample.errors import (
    DesignError,
    FileError,
    FrameError,
    GeosampleError,
    GeosampleWarning,
    counted,
    listing,
    setting,
    warn,
)
from geosample.frame.batches import Batches
from geosample.frame.combined import source_columns
from geosample.frame.nhd import NHD_TYPE, TypedSource, code_column, with_nhd_type
from geosample.frame.preparation import Preparation, preparation_of, with_preparation
from geosample.frame.raster_frame import RasterFrame, all_cells
from geosample.frame.whole_layer import has_lines, lines_only
from geosample.io.frames.prepared import stored_preparation
from geosample.io.frames.rasters import open_raster, raster_among
from geosample.io.frames.read import all_members, find_files
from geosample.io.frames.shapefiles import size_of
from geosample.io.tables.frames import is_list, read_files
from geosample.io.termination import ending_with
from geosample.network.internal import Traced, trace

if TYPE_CHECKING:
    from geosample.design.spec.design import Design
    from geosample.frame.raster import Raster
    from geosample.io.frames.file_set import Files

#: Files that take less room than this are read whole, without counting their features.
_SMALL_FILES = 2**24
#: A frame is large if it has more features, or more bytes of geometry, than this.
_LARGE_ROWS, _LARGE_BYTES = 100_000, 2**28
#: The most features that are read whole unasked, for an option that cannot be streamed.
_MOST_WHOLE = 3_000_000
#: Files that take more room than this are not read again to measure what a filter left out.
_MEASURED_FILES = 2**26


class Opened:
    """A frame as the user gave it. `files` is set if it is to be streamed."""

    def __init__(
        self,
        frame: Any,
        reading: tuple[Any, ...],
        client: Any,
        stack: ExitStack,
        may_stream: bool = True,
        steps: Steps | None = None,
    ) -> None:
        self._frame, self._reading, self._client, self._stack = frame, reading, client, stack
        self.files: Files | None = None
        self.raster: Raster | None = None
        self.is_large = False
        self.paths: list[Path] = []
        #: Why the filter cannot be applied to the files, if it may name a computed column.
        self._refusal: GeosampleError | None = None
        if is_paths(frame):
            self.paths = find_files(frame, *reading[:2])
            if raster := raster_among(self.paths, reading[0]):
                self.raster = stack.enter_context(open_raster(raster, *reading[:3]))
                if client is not None:
                    warn("A raster is read on this computer, so the cluster is not used.")
            elif any(map(is_list, self.paths)):
                if client is not None:
                    warn("A list is read whole, so the cluster is not used.")
            elif client is not None or (
                may_stream and sum(map(size_of, self.paths)) >= _SMALL_FILES
            ):
                with self._unless_computed():
                    self._open()
        elif any(option is not None for option in reading):
            raise FrameError(
                f"{setting('layer')}, {setting('where')} and {setting('crs')} apply to a frame "
                "that is given by its path, and this one "
                f"is a {type(frame).__name__}. Give its path, or leave them out."
            )
        elif client is not None:
            warn("The frame is already in memory, so the cluster is not used. Give its path.")
        steps = Steps() if steps is None else steps
        self.inputs = [*(all_members(self.paths) or sources(frame)), *steps.inputs]
        before = stored_preparation(self.paths, reading[0]) or preparation_of(frame)
        self.preparer = Preparer(steps.without(before), before, self._network)
        self._frame = with_preparation(frame, None)
        self._tracing: dict[str, Any] = {}

    @contextmanager
    def _unless_computed(self) -> Iterator[None]:
        """Hold back the refusal of a filter that may only lack the network's columns."""
        try:
            yield
        except GeosampleError as error:
            if not named_in(self._reading[1]):
                raise
            self._refusal = error

    def _open(self) -> None:
        from geosample.io.frames.file_set import open_files
        from geosample.io.frames.open_large import NotStreamable

        try:
            files = self._stack.enter_context(open_files(self.paths, *self._reading))
        except NotStreamable as error:
            warn(
                f"{error} is of a kind that cannot be streamed, so the frame is read whole, on "
                "this computer. GeoParquet, GeoPackage tables, geodatabases and shapefiles can be."
            )
            return
        self.is_large = files.count > _LARGE_ROWS or files.bytes > _LARGE_BYTES
        if self.is_large or self._client is not None:
            self.files = files

    def whole(
        self, option: str | None = None, design: Design | None = None, also: Iterable[str] = ()
    ) -> Any:
        """Return the frame in memory. `option` is what keeps it from being streamed.

        If there is a filter or a step, the computed columns that it, the design or `also` names
        are added. They come from the whole network.
        """
        self.preparer.serve(design)
        self._tracing = network_options(design) if design else self._tracing
        named = [*also, *(name for _, name in design_columns(design, []))] if design else [*also]
        frame = self.preparer.apply(with_nhd_type(self._filtered(option, design, also), named))
        if self.preparer.has_steps and isinstance(frame, gpd.GeoDataFrame) and has_lines(frame):
            frame = frame.copy(deep=False)
            frame.attrs[CUT_LINES] = True
        return frame

    @property
    def columns(self) -> list[Any]:
        """The columns that a streamed frame can give."""
        assert self.files
        own = self.files.columns
        return own if code_column(own) is None else [*own, NHD_TYPE]

    def _filtered(self, option: str | None, design: Design | None, also: Iterable[str]) -> Any:
        passed, where = self._passed(option), self._reading[1]
        wanted = [*(computed_columns(design, []) if design else []), *also]
        self._refuse_cut_network(passed, [*wanted, *named_in(where)])
        if self.preparer.steps and passed is not None:
            passed = _as_one_table(passed)
        elif not where:
            return passed
        if passed is not None and not (lacking(wanted, passed.columns) and has_lines(passed)):
            return passed
        traced = self._traced(passed, network_options(design) if design else {})
        if traced is None:
            return passed
        names, values = lacking([*wanted, *named_in(where)], traced.frame.columns), traced.values()
        frame = traced.frame.assign(**{name: values[name].array for name in names})
        notes = traced.problems_and_notes()[1]
        notes.append(
            f"{' and '.join(names)} came from the geometry of all the lines, before "
            f"{'the filter' if where else 'any was cut'}."
        )
        if design:
            return with_network_notes(frame, design, names, notes)
        for note in notes:
            warn(note)
        return frame

    def _refuse_cut_network(self, passed: Any, wanted: list[str]) -> None:
        if self.preparer.before is None or not isinstance(passed, gpd.GeoDataFrame):
            return
        if (names := lacking(wanted, passed.columns)) and has_lines(passed):
            raise FrameError(
                f"{names[0]} must come from the whole network, and this frame is what was left "
                "when it was prepared. Give the original layer with the steps, or save the frame "
                f"again by inspect with {setting('by', names[0])}."
            )

    def _network(self) -> Traced:
        """Trace all the lines, whatever the filter."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GeosampleWarning)  # as reading has given them
            whole = self._unfiltered()._passed(setting("confluence_setback"))
            return trace(lines_only(_as_one_table(whole)), **self._tracing)

    def _unfiltered(self) -> Opened:
        layer, _, crs = self._reading[:3]
        unfiltered = Opened(self._frame, (layer, None, crs), None, self._stack)
        unfiltered.preparer.before = None
        return unfiltered

    def preparation(self) -> Preparation | None:
        """Account for the filter and the steps, once the frame has been read or streamed."""
        where, layer = self._reading[1], None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GeosampleWarning)  # as reading has given them
            if where and sum(map(size_of, self.paths)) <= _MEASURED_FILES:
                with suppress(GeosampleError):  # the ledger then says that it was not measured
                    layer = self._unfiltered()._batches(self.preparer.by, self.preparer.discrete)
            return self.preparer.preparation(where, layer)

    def _batches(self, by: str | None, discrete: bool) -> Batches:
        if self.raster and not discrete:
            frame = RasterFrame(self.raster)
            frame.extents(by)  # which fails if there are too many classes
            return frame
        if self.files:
            return self.streamed(source_columns([by], self.columns))
        return Batches(with_nhd_type(self._passed(None), source_columns([by], [])))

    @property
    def whole_only(self) -> str | None:
        """The step, if any, for which the frame must be read whole."""
        return next(
            (f"The option {setting(kind)}" for kind in self.preparer.steps.from_frame), None
        )

    def filtered_first(self) -> Any:
        """Return the features that pass the filter, or None if they cannot be read by it alone."""
        if self.files and self.files.count > _MOST_WHOLE:
            return None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GeosampleWarning)  # as `whole` has given them
            return self._passed(None)

    def traced(self, **options: Any) -> Traced:
        """Trace all of the frame's lines, and keep those that pass the filter."""
        passed, self._tracing = self._passed(None), options
        self._refuse_cut_network(passed, ["strahler"])
        if self._reading[1] and (passed is None or has_lines(passed)):
            return self._traced(passed, options) or trace(passed, **options)
        return trace(passed, **options)

    def _traced(self, passed: Any, options: dict[str, Any]) -> Traced | None:
        """Trace the frame without its filter, or say that it is too large for that."""
        where = self._reading[1]
        with warnings.catch_warnings():
            if passed is not None:  # whose reading has given the warnings
                warnings.simplefilter("ignore", GeosampleWarning)
            unfiltered = self._unfiltered()
            files = unfiltered.files
            if self._refusal and files and not named_in(where, files.columns):
                raise self._refusal
            whole = None if files and files.count > _MOST_WHOLE else unfiltered.whole()
        if whole is None:
            cause = (
                f"The frame has over {_MOST_WHOLE:,} features before its filter, too many to join "
                "into one network."
            )
            remedy = "Use its own column of order, or save whole basins in a file of their own."
            if passed is None:
                raise FrameError(f"{cause} {remedy}")
            warn(
                f"{cause} Order comes from the lines that pass, and is wrong wherever a line that "
                f"is left out joins them. {remedy}"
            )
            return None
        if self._refusal and not (named_in(where, whole.columns) and has_lines(whole)):
            raise self._refusal
        return traced_then_filtered(whole, where, passed, **options)

    def _passed(self, option: str | None) -> Any:
        """Read the frame with its filter, or return None if that is refused."""
        if self.raster:
            return with_sources(all_cells(self.raster, option or "This"), self.inputs)
        if self.files and option:
            size = counted(self.files.count, "feature")
            if self.files.count > _MOST_WHOLE:
                raise DesignError(
                    f"{option} needs the whole frame in memory and cannot be streamed, but the "
                    f"frame has {size}; the limit is {_MOST_WHOLE:,}. Leave it out, or take a "
                    f"part of the frame with {setting('where', ...)}. In Python, read_frame has no "
                    "limit but the computer's memory, and its result can be drawn from."
                )
            unused = "" if self._client is None else " The cluster is not used."
            warn(f"{option} cannot be streamed, so the frame ({size}) is read whole.{unused}")
        if not self.paths:
            return self._frame
        if self._refusal is None:
            with self._unless_computed():
                return read_files(self.paths, *self._reading)
        return None

    def streamed(self, columns: Iterable[object]) -> Batches:
        """Return batches that hold the geometry and some columns."""
        from geosample.frame.streamed import Streamed

        assert self.files
        if self._client is not None and self.files.copied:
            raise FileError(
                f"Workers cannot read {listing(path.name for path in self.files.copied)} in place. "
                "Unzip any archive, and give a shapefile's files one name and lower-case suffixes."
            )
        columns = list(columns)
        is_typed = NHD_TYPE in columns and code_column(self.files.columns) is not None
        source = TypedSource(self.files) if is_typed else self.files
        batches = Streamed(source, columns, self._client)
        self._stack.enter_context(ending_with(batches.close))
        self.preparer.apply(batches)
        return batches


def _as_one_table(frame: Any) -> gpd.GeoDataFrame:
    """Join a frame in memory that comes in several tables, and refuse what is no frame."""
    Batches(frame)
    if isinstance(frame, gpd.GeoSeries):
        return gpd.GeoDataFrame(geometry=frame)
    return frame if isinstance(frame, gpd.GeoDataFrame) else load_whole(list(frame))


@contextmanager
def opened_frame(
    frame: Any,
    *,
    layer: str | None = None,
    where: str | None = None,
    crs: Any = None,
    client: Any = None,
    may_stream: bool = True,
    repeat: Preparation | None = None,
    is_new_frame: bool = False,
    **asked: Any,
) -> Iterator[Opened]:
    """Yield a frame, and at the end delete whatever was kept to stream it.

    `asked` are the steps of `Steps.of`. If none is given, those of `repeat` are taken again.
    """
    check_client(client)
    steps = Steps.of(**asked) or Steps.repeating(repeat, is_new_frame=is_new_frame)
    with ExitStack() as stack:
        yield Opened(unrolled(frame), (layer, where, crs), client, stack, may_stream, steps)
