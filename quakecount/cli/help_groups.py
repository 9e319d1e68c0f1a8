"""Help in groups: commands by the question that they answer, and options by their kind."""

from typing import Any

from typer.core import TyperCommand, TyperGroup, TyperOption

_QUESTIONS = {
    "Get a catalog ready": "ingest fetch status check events counts",
    "Does one plate raise another?": "fit triggering",
    "What may follow a large earthquake?": "forecast verify simulate backtest",
    "How often does a place have one?": "odds",
    "What is a cover worth?": "price",
    "Reports, and the paper's own studies": "report reproduce study",
}
_OWN = "Options"
_SHARED = {
    "Which data": "start end min_mag min_depth max_depth counts date_order",
    "Zones": "box circle plates name_field groups",
    "Output": "out json quiet",
    "Running": "store config seed jobs wait help",
}
_HEADINGS = {name: heading for heading, names in _SHARED.items() for name in names.split()}


class CommandsByQuestion(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for question, names in _QUESTIONS.items():
            formatter.write_paragraph()
            formatter.write_text(question)
            with formatter.indentation():
                formatter.write_dl(
                    [
                        (name.ljust(width), self.commands[name].get_short_help_str(80))
                        for name in names.split()
                    ]
                )


class GroupedCommand(TyperCommand):
    # Typer has moved the classes of these arguments between releases.
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {
            heading: [] for heading in ("Arguments", _OWN, *_SHARED)
        }
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                heading = _HEADINGS.get(str(parameter.name), _OWN)
                if (self.name, parameter.name) == ("ingest", "date_order"):
                    heading = _OWN  # Elsewhere it goes with --counts.
                sections[heading if isinstance(parameter, TyperOption) else "Arguments"] += [record]
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
