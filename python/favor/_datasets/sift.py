"""A million SIFT descriptors of the photographs that Debian ships as wallpapers, with their keypoints' attributes."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import favor
from favor._console.terminal import notice
from favor._downloads import unpack_debian_package
from favor._extras import require
from favor._types import Array

PACKAGES = (
    "lomiri-wallpapers-16.04",
    "lomiri-wallpapers-20.04",
    "mate-backgrounds",
    "plasma-workspace-wallpapers",
    "ukui-wallpapers",
)
ROWS, QUERIES = 1_000_000, 10_000
# So that a few busy photographs do not make up the whole.
MOST_A_PHOTOGRAPH = 70_000
# A quarter of OpenCV's default: wallpapers are smooth, and would not give a million keypoints otherwise.
LEAST_CONTRAST = 0.01
# Pixels. Larger pictures are scaled down, to bound the time and the memory.
LONGEST_SIDE = 3200


def photographs(files: Iterable[Path]) -> list[Path]:
    """The largest file of each picture. Its sizes differ in a `WIDTHxHEIGHT` in the name, or in a folder for dark."""
    largest: dict[str, Path] = {}
    for file in sorted(files, key=lambda file: (file.stat().st_size, file)):
        if not file.is_symlink() and "screenshot" not in file.name:
            largest[re.sub(r"/contents/.*|_?\d+x\d+|\.jpg$", "", file.as_posix())] = file
    return sorted(largest.values())


def describe(photograph: Path) -> tuple[Array, Array]:
    """The descriptors of a photograph's keypoints, and each one's size, response and angle."""
    opencv = require("cv2", "bench")
    picture = opencv.imread(str(photograph), opencv.IMREAD_GRAYSCALE)
    if (shrink := LONGEST_SIDE / max(picture.shape)) < 1:
        picture = opencv.resize(picture, None, fx=shrink, fy=shrink, interpolation=opencv.INTER_AREA)
    detector = opencv.SIFT_create(nfeatures=MOST_A_PHOTOGRAPH, contrastThreshold=LEAST_CONTRAST)
    keypoints, descriptors = detector.detectAndCompute(picture, None)
    shapes = np.array([(point.size, point.response, point.angle) for point in keypoints], np.float32).reshape(-1, 3)
    return np.array(descriptors if keypoints else [], np.uint8).reshape(-1, 128), shapes


def assemble(described: list[tuple[Array, Array]], rows: int, queries: int) -> dict[str, Array]:
    """Distinct descriptors in a random order, split into rows and queries."""
    descriptors, shapes = (np.concatenate(parts) for parts in zip(*described, strict=True))
    photo = np.repeat(np.arange(len(described)), [len(found) for found, _ in described])
    firsts = np.unique(descriptors.view(np.dtype((np.void, descriptors.shape[1]))), return_index=True)[1]
    if len(firsts) < rows + queries:
        raise favor.StorageError(f"the wallpapers give {len(firsts):,} descriptors, and {rows + queries:,} are needed")
    kept, held, _ = np.split(np.random.default_rng(1).permutation(firsts), [rows, rows + queries])
    attributes = dict(zip(("size", "response", "angle"), shapes[kept].T, strict=True))
    return {"base": descriptors[kept], "queries": descriptors[held], "photo": photo[kept], **attributes}


def make(scratch: Path) -> dict[str, Array]:
    """The arrays of `sift.npz`."""
    require("cv2", "bench")
    files: list[Path] = []
    for package in PACKAGES:
        notice(f"Downloading {package}")
        files += unpack_debian_package(package, scratch).rglob("*.jpg")
    described = []
    for photograph in (chosen := photographs(files)):
        described.append(describe(photograph))
        notice(f"Photograph {len(described)} of {len(chosen)}: {len(described[-1][0]):,} descriptors")
    return assemble(described, ROWS, QUERIES)
