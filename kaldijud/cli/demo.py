from pathlib import Path

import click

from kaldijud.cli.common import Command


@click.command(cls=Command)
@click.option("--snr", type=click.IntRange(-30, 100), default=5, show_default=True, help="In dB.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Of the noise.")
@click.argument("folder", type=click.Path(path_type=Path), required=False)
def command(snr: int, seed: int, folder: Path | None) -> None:
    """Recognise the bundled synthetic digits in noise, with and without compensation.

    With a FOLDER, also draw one utterance there as demo.png, and align it as demo.TextGrid with
    its audio in demo.wav.
    """
    from kaldijud.jobs import demo

    click.echo(f"Word error rates on 40 utterances of synthetic digits, in noise at {snr} dB SNR\n")
    click.echo(f"{'Model':<6}{'Clean':>9}{'Noisy':>9}{'Compensated':>14}")
    for kind, method, *results in demo.run(snr, seed):
        clean, noisy, compensated = (f"{errors.percent:.1f} %" for errors in results)
        methods = f"{method.upper()} and CMLLR"
        click.echo(f"{kind:<6}{clean:>9}{noisy:>9}{compensated:>14}  with {methods}")
    if folder is not None:
        from kaldijud.jobs import demo_alignment, demo_picture

        demo_picture.write(folder, snr, seed)
        demo_alignment.write(folder, snr, seed)
        click.echo(f"\nDrew {folder / 'demo.png'}, and aligned {folder / 'demo.TextGrid'}")
