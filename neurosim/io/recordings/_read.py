"""Reading recorded responses from a text table or a workbook."""

import os
from collections.abc import Hashable, Sequence
from pathlib import Path

import xarray as xr

from neurosim.io._messages import naming
from neurosim.io.recordings._arranging import arrange, padded
from neurosim.io.recordings._layout import find_layout, transposed_if_sideways
from neurosim.io.tables._columns import Table
from neurosim.io.tables._decimal_mark import set_decimal_marks
from neurosim.io.tables._read import read_tables
from neurosim.plumbing._rules import brief


def read_responses(
    path: str | os.PathLike[str],
    response: str | None = None,
    *,
    by: str | list[str] | None = None,
    across: str | None = None,
    blank: str | float | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    decimal: str | None = None,
) -> xr.DataArray:
    r"""Read recorded responses from a text table or an Excel workbook.

    A table is long, with one column of responses, or wide, with a column for each trial, neuron or
    stimulus value. Commas, semicolons, tabs or spaces may separate the columns. Title rows, empty
    rows, the encoding and the letter case of the headings make no difference. A heading such as
    ``Diameter (deg)`` gives the dim ``diameter`` with its units, as does a row of units below it.
    A table that could mean two things is refused, and the error names the argument that settles it.

    Parameters
    ----------
    path : path
    response : str, optional
        The column of responses. By default one named like ``response`` or ``rate``, or the second
        of two. With ``across``, it names the responses and their units, as in ``"rate (Hz)"``.
    by : str or list of str, optional
        The columns that make dims; rows that differ only in others are trials. By default the
        column that names the neuron and those that hold numbers, except trial numbers and errors
        such as ``sem``.
    across : str, optional
        What differs between a wide table's columns of responses: ``"trial"``, ``"cell"``, or a
        stimulus such as ``"orientation (deg)"``.
    blank : str or float or False, optional
        The stimulus value that marks a blank screen, or the column of spontaneous rates. By default
        a word such as ``blank``, or a code such as -1 for an angle or a size. False finds none.
    sheet : str or int or list, optional
        A workbook's sheet, by name or counting from 0. A list gives a ``cell`` for each sheet.
    decimal : {".", ","}, optional
        The decimal mark; the other then marks thousands. By default the numbers show which it is.

    Returns
    -------
    xarray.DataArray
        A dim for each stimulus, one for the neurons if there are several, and ``trial`` if stimuli
        repeat. What was not recorded is NaN. Any spontaneous rate is the coordinate ``blank``.
        Every measure and fit takes it.

    See Also
    --------
    read_spikes : Read spike times, in place of rates or counts.
    read_traces : Read calcium imaging.

    Examples
    --------
    This long table has two trials of each orientation, and one of a blank screen.

    >>> from pathlib import Path
    >>> rows = ["Orientation (deg),Rate (Hz)", "0,4", "90,20", "0,6", "90,24", "blank,1.5"]
    >>> _ = Path("tuning.csv").write_text("\n".join(rows))
    >>> rates = ns.io.read_responses("tuning.csv")
    >>> rates.dims, rates.units
    (('orientation', 'trial'), 'Hz')
    >>> rates.mean("trial").values.tolist(), float(rates.blank)
    ([5.0, 22.0], 1.5)
    """
    path = Path(path)
    if isinstance(by, str):
        by = [by]
    if across is not None and not (isinstance(across, str) and across.strip()):
        raise ValueError(f'across must be a name, such as "trial" (got {brief(across)})')
    if blank is True:
        raise ValueError("blank must be the value that marks it, as in blank=-1 (got True)")

    def labelled(table: Table) -> xr.DataArray:
        table.require_whole_rows()
        turned = table if across else transposed_if_sideways(table)
        if turned is not table:
            set_decimal_marks(turned, decimal, of_times=False)
        layout = find_layout(turned, response, by, across)
        turned.warn_of_unnamed([*layout.responses, *layout.others.values()])
        return arrange(turned, layout, by, blank).assign_attrs(source=path.name)

    is_one = sheet is None or isinstance(sheet, str | int)
    wanted = [sheet] if isinstance(sheet, str | int) else list(sheet or [])
    with naming(path):
        tables = {}
        for name, table in read_tables(path, wanted, decimal, of_times=False).items():
            try:
                tables[name] = labelled(table)
            except ValueError as error:
                raise ValueError(f"in sheet {name!r}, {error}" if name else str(error)) from None
        return tables.popitem()[1] if is_one or not wanted else _as_neurons(tables)


def _units_and_dims(table: xr.DataArray) -> tuple[str | None, dict[Hashable, str | None]]:
    """Return what sheets must share to be joined: their units, and their stimuli with units."""
    stimuli = {dim: table[dim].attrs.get("units") for dim in table.dims if dim != "trial"}
    return table.attrs.get("units"), stimuli


def _as_neurons(tables: dict[str, xr.DataArray]) -> xr.DataArray:
    """Join sheets along ``cell``, with NaN for what only the others recorded."""
    kinds = {name: _units_and_dims(table) for name, table in tables.items()}
    first = next(iter(tables))
    for name, table in tables.items():
        if "cell" in table.dims:
            raise ValueError(f"sheet {name!r} names its own cells; read one sheet at a time")
        if kinds[name] != kinds[first]:
            raise ValueError(f"sheets {first!r} and {name!r} differ in their stimuli or units")
    trials = max(table.sizes.get("trial", 1) for table in tables.values())
    blanks = [table["blank"] for table in tables.values() if "blank" in table.coords]
    by_trial = any("trial" in each.dims for each in blanks)

    def in_trials(each: xr.DataArray) -> xr.DataArray:
        return padded(each if "trial" in each.dims else each.expand_dims("trial", -1), trials)

    parts = []
    for table in tables.values():
        own = table.coords.get("blank", xr.DataArray(float("nan"))).reset_coords(drop=True)
        table = table.drop_vars("blank", errors="ignore")
        table = in_trials(table) if trials > 1 else table
        parts.append(table.assign_coords(blank=in_trials(own) if by_trial else own))
    joined = xr.concat(parts, "cell", coords=["blank"], join="outer", compat="equals")
    joined.coords["cell"] = ("cell", list(tables), {"long_name": "cell"})
    return joined if blanks else joined.drop_vars("blank")
