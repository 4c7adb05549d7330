"""`multiexplore map`: turn a site file into an OctoMap."""

from __future__ import annotations

import argparse
from pathlib import Path

from multiexplore_ros.commands._site_options import add_site_arguments, describe, site_options
from multiexplore_ros.core.errors import InputError
from multiexplore_ros.formats._outputs import check_outputs, check_png, write_outputs, write_picture
from multiexplore_ros.formats._site.convert import read_site
from multiexplore_ros.formats.octomap import _bt_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="FILE.bt", help="the OctoMap")
    add_site_arguments(parser)
    parser.add_argument(
        "--preview", type=Path, metavar="FILE.png", help="the picture (default: FILE.bt.png)"
    )
    parser.add_argument("--no-preview", action="store_true", help="draw none")


def run(arguments: argparse.Namespace) -> int:
    source, out, options = arguments.source, arguments.out, site_options(arguments)
    if out.suffix.lower() != ".bt":
        raise InputError(f"--out: {out} must end in .bt")
    preview = None if arguments.no_preview else arguments.preview or Path(f"{out}.png")
    if preview:
        check_png(preview, "--preview")
    check_outputs([out, preview], [source])
    site = read_site(source, options)
    describe(source, site)
    write_outputs({out: _bt_file(site.voxels)}, arguments.overwrite)
    print(f"Map: {out}")
    if preview and site.voxels.count:
        from multiexplore_ros.report._site_picture import draw_site

        write_picture(preview, draw_site(site.voxels, source.name), arguments.overwrite)
        print(f"Preview: {preview}")
    return 0
