"""How an apparatus shows itself."""

from dcqd_qiskit.designs.apparatus_record import ApparatusRecord, QuditRecord
from dcqd_qiskit.tables import Tables


def title_of(record: ApparatusRecord | QuditRecord) -> str:
    """Return the kind of an apparatus, and where it holds."""
    if isinstance(record, QuditRecord):
        count = len(record.qudits)
        return f"Apparatus: known noise of {count} pair(s) of {record.dimension} levels"
    pairs = record.pairs
    origin = record.provenance
    if origin is None:
        return f"Apparatus: {pairs[0].kind} noise of {len(pairs)} pair(s)"
    return (
        f"Apparatus: {pairs[0].kind} on {origin.backend}, "
        f"qubits {list(origin.layout.system)}, ancillas {list(origin.layout.ancillas)}, "
        f"wait {origin.duration * 1e6:.4g} µs, {origin.created:%Y-%m-%d %H:%M %Z}"
    )


def tables_of(record: ApparatusRecord | QuditRecord) -> Tables:
    """Return how well each pair works."""
    if isinstance(record, QuditRecord):
        errors = [(f"qudit {k}", f"{pair.error():.4f}") for k, pair in enumerate(record.qudits)]
        return {title_of(record): [("pair", "misreads Φ"), *errors]}
    last_heading = "model fit" if record.p_values else ""
    rows = [("pair", "misreads Φ⁺", "condition number (ideal: 6.2)", last_heading)]
    tests = [f"p = {p_value:.2g}" for p_value in record.p_values] or [""] * len(record.pairs)
    for pair, test in zip(record.health(), tests, strict=True):
        misreads = f"{pair.error:.4f}"
        if pair.stderr > 0:
            misreads += f" ± {pair.stderr:.4f}"
        rows.append((pair.name, misreads, f"{pair.condition_number:.1f}", test))
    warnings = [(message,) for message in record.warnings]
    return {title_of(record): rows, "Warnings": warnings}
