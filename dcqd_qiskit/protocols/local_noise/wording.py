"""The terms of weak local noise in words."""


def term_words(name: str) -> str:
    """Return what a term of the generator does.

    >>> term_words("qubit 5: z←I"), term_words("qubits 5, 6: ZX (rad)")
    ('qubit 5: shift along z', 'Z on qubit 5 with X on qubit 6')
    """
    where, _, term = name.partition(": ")
    if "←" not in term:
        first, second = where.removeprefix("qubits ").split(", ")
        return f"{term[0]} on qubit {first} with {term[1]} on qubit {second}"
    fed, feeding = term.split("←")
    if feeding == "I":
        return f"{where}: shift along {fed}"
    return (
        f"{where}: relative change of {fed}"
        if fed == feeding
        else f"{where}: {feeding} turns into {fed}"
    )
