"""Train or fine-tune the network for buildings, roads and water, and write it as ONNX.

python training/train.py my_tiles --out my_model.onnx --minutes 20
python training/train.py --data DATA --out my_model.onnx --minutes 60
"""

from __future__ import annotations

import argparse
import copy
import sys
import time
from pathlib import Path

import cv2
import torch
from batches import BATCH_SIZE, OUTPUT_SHARES, Batches
from dinov2 import Backbone
from loss import masked_loss
from model import Network, from_imagenet
from onnx_file import read_onnx, write_onnx
from pseudo_labels import pseudo_labelled
from scribbles import Scribbles
from teacher import SHIPPED_HEAD, read_head, write_head
from teacher_onnx import write_teacher
from teacher_training import trained_head
from tiles import DataError, Source, read_sources
from tqdm import tqdm

SHIPPED_MODEL = Path(__file__).resolve().parents[1] / "uav_fusion" / "objects" / "buildings_roads.onnx"
_SAVE_EVERY_S = 180


class Trainer:
    """The network, its running average (which is what gets exported) and the optimiser."""

    def __init__(self, network: Network, learning_rate: float) -> None:
        self.device = "cuda" if torch.cuda.is_available() else "cpu"
        self.network = network.to(self.device, memory_format=torch.channels_last).train()
        self.average = copy.deepcopy(self.network).eval()
        self.steps, self.progress = 0, 0.0
        self._peak_rates = (learning_rate, 3 * learning_rate)
        backbone = [value for name, value in network.named_parameters() if name.startswith("layer")]
        groups = [{"params": backbone}, {"params": network.decoder.parameters()}]
        self._optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.99), weight_decay=0.05, fused=True)
        # Where the hardware lacks bfloat16, it is emulated and far slower than float32.
        self._bfloat16 = (
            torch.cuda.is_bf16_supported() if self.device == "cuda" else torch.cpu._is_avx512_bf16_supported()
        )

    def step(self, batch: tuple[torch.Tensor, ...]) -> float:
        pictures, targets, weights = (part.to(self.device) for part in batch)
        schedule = min((self.steps + 1) / 60, 1.0, (1 - self.progress) / 0.7)
        for group, peak in zip(self._optimiser.param_groups, self._peak_rates, strict=True):
            group["lr"] = peak * schedule
        with torch.autocast(self.device, torch.bfloat16, enabled=self._bfloat16):
            logits = self.network(pictures)
        loss = masked_loss(logits.float(), targets, weights, OUTPUT_SHARES)
        self._optimiser.zero_grad()
        loss.backward()
        self._optimiser.step()
        self.steps += 1
        if self.steps % 4 == 1:
            self._update_average(max(0.012, 10 / (9 + self.steps)))
        return loss.item()

    def _update_average(self, share: float) -> None:
        now = self.network.state_dict()
        for name, value in self.average.state_dict().items():
            if value.is_floating_point():
                value.lerp_(now[name], share)

    def save(self, path: Path) -> None:
        state = {"format_version": 1, "steps": self.steps, "progress": self.progress}
        partial = path.with_name(path.name + ".partial")
        torch.save(state | {name: part.state_dict() for name, part in self._parts().items()}, partial)
        partial.replace(path)

    def resume(self, path: Path) -> None:
        state = torch.load(path, map_location=self.device)
        self.steps, self.progress = state["steps"], state["progress"]
        for name, part in self._parts().items():
            part.load_state_dict(state[name])

    def _parts(self) -> dict[str, torch.nn.Module | torch.optim.Optimizer]:
        return {"network": self.network, "average": self.average, "optimiser": self._optimiser}


def train(trainer: Trainer, batches: Batches, minutes: float, out: Path) -> None:
    """Spread what is left of the schedule over `minutes` of the clock, so any machine ends annealed."""
    first_progress, started_s = trainer.progress, time.monotonic()
    saved_s, loss = started_s, None
    with tqdm(total=100, bar_format="{l_bar}{bar}| {elapsed}{postfix}", mininterval=5) as bar:
        while trainer.progress < 1:
            latest = trainer.step(batches.draw())
            loss = latest if loss is None else 0.98 * loss + 0.02 * latest
            now_s = time.monotonic()
            share = (now_s - started_s) / (60 * minutes)
            trainer.progress = min(1.0, first_progress + (1 - first_progress) * share)
            bar.set_postfix(crops=str(trainer.steps * BATCH_SIZE), loss=f"{loss:.3f}", refresh=False)
            bar.update(100 * trainer.progress - bar.n)
            if now_s - saved_s > _SAVE_EVERY_S or trainer.progress == 1:
                trainer.save(out.with_suffix(".checkpoint"))
                write_onnx(trainer.average, out)
                saved_s = now_s


def taught_sources(data: Path, head_path: Path, start: Network | None, cache: Path) -> list[Source]:
    """The tiles and photos in `data` with their labels, the scribbles and, for the rest, the teacher's."""
    scribbles, backbone = Scribbles(data), Backbone(cache)
    sources = [scribbles.laid_on(source) for source in read_sources(data / "train") + scribbles.photos()]
    if not head_path.exists():
        write_head(trained_head(sources, backbone), head_path)
        write_teacher(read_head(head_path), head_path.with_suffix(".onnx"))
    head = read_head(head_path)
    return [pseudo_labelled(source, backbone, head, start) for source in tqdm(sources, "pseudo-labels")]


def _emphasis(text: str) -> tuple[str, float]:
    name, factor = text.split("=")
    return name, float(factor)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("tiles", type=Path, nargs="*", help="folders of your own with buildings/, roads/ or landcover/")
    add("--data", type=Path, help="the folder with train/ and dev/, to learn from with the teacher's help")
    add(
        "--teacher",
        type=Path,
        default=SHIPPED_HEAD,
        help="the teacher's head; trained first if it is missing",
    )
    add("--out", type=Path, required=True, help="the ONNX file to write; a checkpoint goes beside it")
    add("--minutes", type=float, default=20, help="how long to train (default 20)")
    add("--start", default=str(SHIPPED_MODEL), help="an ONNX file (default: the shipped one), or imagenet")
    add("--learning-rate", type=float, help="the peak (default 2e-4, or 8e-4 from imagenet)")
    add("--resume", action="store_true", help="finish an interrupted run in --minutes more")
    add(
        "--emphasis",
        type=_emphasis,
        nargs="+",
        default=[],
        metavar="SOURCE=FACTOR",
        help="draw it more often",
    )
    add("--threads", type=int, help="CPU threads (default: all)")
    options = parser.parse_args(arguments)
    if not (options.tiles or options.data):
        parser.error("give a folder of tiles, or --data")
    if options.minutes <= 0:
        parser.error("--minutes must be above 0")
    if options.threads:
        torch.set_num_threads(options.threads)
    cv2.setNumThreads(0)
    torch.manual_seed(0)
    try:
        sources = [source for folder in options.tiles for source in read_sources(folder)]
        start = None if options.start == "imagenet" else read_onnx(Path(options.start)).eval()
        if start:
            # It has seen enough of the ground from above, and leaving it saves a quarter of each step.
            start.layer1.requires_grad_(False)
        if options.data:
            sources += taught_sources(options.data, options.teacher, start, options.out.parent / "features")
        trainer = Trainer(start or from_imagenet(), options.learning_rate or (2e-4 if start else 8e-4))
        if options.resume:
            trainer.resume(options.out.with_suffix(".checkpoint"))
        options.out.parent.mkdir(parents=True, exist_ok=True)
    except (DataError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    train(trainer, Batches(sources, dict(options.emphasis), trainer.steps), options.minutes, options.out)
    print(f"Wrote {options.out}. Use it with: uav-fusion detect IMAGE --model {options.out} --out DIR")
    return 0


if __name__ == "__main__":
    sys.exit(main())
