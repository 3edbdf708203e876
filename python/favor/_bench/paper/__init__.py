"""`favor bench paper`: the experiments of the FAVOR paper's section 6."""

__all__: list[str] = []
