"""Results go to standard output; progress, notes and errors go to standard error."""

from rich.console import Console

# Markup is off so that an order named "[bold]" stays text.
results = Console(markup=False, highlight=False, emoji=False)
notes = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def note(text: str) -> None:
    notes.print(text)
