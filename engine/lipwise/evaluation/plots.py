"""Accuracy against the signal-to-noise ratio."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from lipwise.errors import OptionError
from lipwise.evaluation.conditions import Score

_LINES = {"both": ("Both", "#0b6e4f"), "audio": ("Audio", "#1d5fb4"), "video": ("Lips", "#c2571a")}
_FORMATS = (".png", ".svg", ".pdf")


def check_plot(path: Path) -> None:
    """Before the work, so that it is not lost at the end."""
    if find_spec("matplotlib") is None:
        raise OptionError("Plots need matplotlib. Install it, or Lipwise with the extra [plot].")
    if path.suffix.lower() not in _FORMATS or not path.parent.is_dir():
        raise OptionError(
            f"{path}: a plot needs a folder that exists, and a name ending in {', '.join(_FORMATS)}."
        )


def plot_sweep(scores: Sequence[Score], title: str, path: Path) -> None:
    """A panel for each noise, with clean speech at the right and the confidence intervals shaded."""
    from matplotlib.figure import Figure

    noises: list[Path | None] = [*dict.fromkeys(s.condition.noise for s in scores if s.condition.noise)]
    noises = noises or [None]
    snrs = sorted({score.condition.snr for score in scores if score.condition.noise})
    clean = snrs[-1] + 7 if snrs else 0
    figure = Figure(figsize=(1 + 4.2 * len(noises), 3.6), layout="constrained")
    panels = figure.subplots(1, len(noises), sharey=True, squeeze=False)[0]
    for panel, noise in zip(panels, noises, strict=True):
        for streams, (label, colour) in _LINES.items():
            points = sorted(
                (score.condition.snr if score.condition.noise else clean, found.value, found.low, found.high)
                for score in scores
                if score.condition.streams == streams and score.condition.noise in (noise, None)
                if (found := score.words or score.commands)
            )
            if points:
                ratios, values, lows, highs = zip(*points, strict=True)
                panel.plot(ratios, values, "o-", color=colour, label=label, markersize=4)
                panel.fill_between(ratios, lows, highs, color=colour, alpha=0.13, linewidth=0)
        panel.set_xticks([*snrs, clean], [*(f"{snr:g}" for snr in snrs), "clean"])
        panel.set_title(noise.stem if noise else "", parse_math=False)
        panel.set(xlabel="SNR (dB)", ylim=(0, 102))
        panel.grid(alpha=0.25)
    panels[0].set_ylabel("Word accuracy (%)" if scores[0].words else "Commands right (%)")
    panels[-1].legend(loc="lower right")
    figure.suptitle(title, parse_math=False)
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise OptionError(f"{path}: cannot write the plot: {error.strerror}.") from error
