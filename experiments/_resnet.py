"""ResNet-50 up to its last block, with timm's weights. timm itself would need torchvision."""

import json
from pathlib import Path

from huggingface_hub import hf_hub_download
from safetensors.torch import load_file
from torch import Tensor, nn


class Bottleneck(nn.Module):
    """A residual block, which strides in its 3×3 convolution."""

    def __init__(self, given: int, width: int, stride: int) -> None:
        super().__init__()
        self.conv1, self.bn1 = _convolution(given, width, 1)
        self.conv2, self.bn2 = _convolution(width, width, 3, stride)
        self.conv3, self.bn3 = _convolution(width, 4 * width, 1)
        projection = _convolution(given, 4 * width, 1, stride) if given != 4 * width else ()
        self.downsample = nn.Sequential(*projection)

    def forward(self, maps: Tensor) -> Tensor:
        inner = self.bn2(self.conv2(self.bn1(self.conv1(maps)).relu_())).relu_()
        return (self.bn3(self.conv3(inner)) + self.downsample(maps)).relu_()


def _convolution(given: int, made: int, size: int, stride: int = 1) -> tuple[nn.Module, nn.Module]:
    return nn.Conv2d(given, made, size, stride, size // 2, bias=False), nn.BatchNorm2d(made)


def resnet50(name: str = "timm/resnet50.a1_in1k") -> nn.Module:
    """Fetch the weights and the input normalisation from Hugging Face."""
    model, given = nn.Sequential(), 64
    model.conv1, model.bn1 = _convolution(3, given, 7, 2)
    model.act1, model.maxpool = nn.ReLU(), nn.MaxPool2d(3, 2, 1)
    for number, blocks in enumerate((3, 4, 6, 3)):
        width = 64 * 2**number
        first = Bottleneck(given, width, 2 if number else 1)
        rest = (Bottleneck(4 * width, width, 1) for _ in range(blocks - 1))
        model.add_module(f"layer{number + 1}", nn.Sequential(first, *rest))
        given = 4 * width
    weights = load_file(hf_hub_download(name, "model.safetensors"))
    model.load_state_dict({key: each for key, each in weights.items() if not key.startswith("fc.")})
    settings = json.loads(Path(hf_hub_download(name, "config.json")).read_text(encoding="utf-8"))
    model.pretrained_cfg = settings["pretrained_cfg"]
    return model
