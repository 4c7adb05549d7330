"""Pages that are one file and need no network. Whatever a template prints is escaped."""

from __future__ import annotations

import base64
import os
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

TEMPLATES = Path(__file__).parent / "templates"
UNKNOWN = 0xFFFF  # the packed code of a value that is not finite


def render(template: str, **context: Any) -> str:
    """Fill a template. In it, `asset(name)` inlines a style sheet or a script."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    return environment.get_template(template).render(asset=_asset, **context)


def write_page(path: Path, html: str) -> Path:
    """Write a page whole or not at all, so that a full disk spares the previous one."""
    draft = path.with_name(path.name + ".part")
    try:
        draft.write_text(html, encoding="utf-8", errors="replace")
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    return path


def pack(values: ArrayLike) -> dict[str, Any]:
    """Numbers as 16-bit steps across their range, for `unpack` in the page's script."""
    flat = np.asarray(values, float).ravel()
    known = np.isfinite(flat)
    low, high = (flat[known].min(), flat[known].max()) if known.any() else (0.0, 0.0)
    whole = high - low < UNKNOWN and np.array_equal(flat[known], np.rint(flat[known]))
    step = 1.0 if whole or high == low else (high - low) / (UNKNOWN - 1)
    codes = np.full(flat.shape, UNKNOWN, "<u2")
    codes[known] = np.rint((flat[known] - low) / step)
    return {"low": float(low), "step": float(step), "codes": base64.b64encode(codes.data).decode()}


def _asset(name: str) -> Markup:
    return Markup((TEMPLATES / name).read_text(encoding="utf-8"))
