"""What release 1 promised, held against the present code through the public interface only.

Additions pass. A removal, a new name, a new order or a changed number fails. The wording of
messages and the p-values are not held. The records are in ``tests/fixtures/release1``.
"""
