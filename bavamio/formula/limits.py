"""How far a formula may nest and expand. Each limit is checked before the memory is asked for."""

MAX_DEPTH = 100
MAX_TERMS = 1_000_000  # made by crossing; the variables themselves are not counted
MAX_CELLS = 1_000_000_000  # in the columns that a formula makes: 8 GB
MAX_LINKS = 20_000_000  # pairs of an interaction and a term that may be its parent
MAX_CONSTANTS = 10_000  # in a constant vector, such as knots or breaks
MAX_BASIS = 1_000  # columns of one polynomial or spline
MAX_STREAMED = 10_000  # columns from a Dask DataFrame: 800 MB of cross-products


def check_terms(count: int, what: str) -> None:
    if count > MAX_TERMS:
        raise ValueError(
            f"{what} expands to more than the limit of {MAX_TERMS:,} terms. "
            "Cross fewer variables, or lower the power."
        )


def check_links(links: int, interactions: int) -> None:
    if links > MAX_LINKS:
        raise ValueError(
            f"The formula's {interactions:,} interactions have more than the limit of "
            f"{MAX_LINKS:,} lower-order terms between them. Lower their order, as in (a + b + c)^2."
        )


def check_cells(rows: int, columns: int, what: str) -> None:
    if rows * columns > MAX_CELLS or columns > 2 * MAX_TERMS:
        raise ValueError(
            f"{what} expands to {rows:,} rows by {columns:,} columns; the limit is "
            f"{MAX_CELLS:,} cells (8 GB) and {2 * MAX_TERMS:,} columns. "
            "Use fewer interactions, or factors with fewer levels."
        )


def check_constants(count: float) -> None:
    if not count <= MAX_CONSTANTS:
        raise ValueError(
            f"a vector of fixed values is limited to {MAX_CONSTANTS:,} entries. "
            "Make it a column of the data"
        )


def check_basis(rows: int, columns: int) -> None:
    if columns > MAX_BASIS:
        raise ValueError(f"a polynomial or spline is limited to {MAX_BASIS:,} columns. Use fewer")
    check_cells(rows, columns, "it")
