"""The command line, the report and the exports."""

__all__: list[str] = []
