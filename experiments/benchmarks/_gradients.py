"""Forward and backward through `to_torch`, beside the same models written by hand with conv2d."""

import math

import numpy as np
from _rows import core_count, missing, row

import neurosim as ns

BATCH, SIDE = 32, 64
SILENCE = 1e-4  # of the strongest sub-unit, below which a weaker one silences a CORF cell


def gradients():
    if missing("gradients", "torch"):
        return
    import torch

    torch.set_num_threads(core_count())
    images = torch.rand(10 * BATCH, 1, SIDE, SIDE, generator=torch.Generator().manual_seed(0))

    def both_ways(function, count=BATCH):
        return lambda: function(images[:count].clone().requires_grad_()).sum().backward()

    energies = ns.Population(ns.GaborEnergyCell(), orientation=range(0, 180, 15))
    push_pull = ns.Population(ns.PushPullCell(), orientation=range(0, 360, 30))
    for work, model, by_hand, tolerance in (
        ("12 Gabor energy cells", energies, gabor_energy, 1e-4),
        ("12 push-pull cells", push_pull, push_pull_cells, 1e-3),
        ("`V1Cell`", ns.V1Cell(), v1_cell, 5e-2),
    ):
        module, peer = ns.to_torch(model), by_hand(model)
        expected = module(images[:2])
        assert (peer(images[:2]) - expected).abs().max() < tolerance * expected.max()
        title = f"forward and backward, {work}, {BATCH} images of {SIDE}×{SIDE}"
        row(title, both_ways(module), "conv2d by hand", both_ways(peer), 9)
        larger = both_ways(module, 10 * BATCH)
        row("ten times that batch", larger, "the smaller", both_ways(module), 5)
        memory = saved_bytes(larger) / saved_bytes(both_ways(module))
        print(f"| memory that ten times the batch keeps | | the smaller | | {memory:.1f}× |")

    fixed, trained = ns.to_torch(energies), ns.to_torch(energies, ["sigma", "orientation"])
    work = "the Gabor energy cells with σ and each orientation free"
    row(work, both_ways(trained), "none free", both_ways(fixed), 5)


def saved_bytes(call):
    """Return the size of all that PyTorch keeps for the backward pass of a call."""
    import torch

    kept = {}

    def note(tensor):
        kept[tensor.untyped_storage().data_ptr()] = tensor.untyped_storage().nbytes()
        return tensor

    with torch.autograd.graph.saved_tensors_hooks(note, lambda tensor: tensor):
        call()
    return sum(kept.values())


def mirrored(images, margin):
    index = np.pad(np.arange(SIDE), margin, "symmetric")
    return images[:, :, index][:, :, :, index]


def kernels_of(cells, radius=None):
    import torch

    kernels = torch.tensor(np.float32([each.kernel for each in cells]))[:, None]
    cut = 0 if radius is None else kernels.shape[-1] // 2 - radius
    return kernels[..., cut : kernels.shape[-1] - cut, cut : kernels.shape[-1] - cut].contiguous()


def blurred(maps, sigma, radius):
    """Blur separably. With the images as channels, conv2d is several times as quick."""
    import torch

    weights = torch.exp(-((torch.arange(-radius, radius + 1) / sigma) ** 2) / 2)
    flat = maps.flatten(0, 1)[None]
    rows = (weights / weights.sum()).expand(flat.shape[1], 1, 1, -1)
    flat = torch.conv2d(torch.conv2d(flat, rows, groups=len(rows)), rows.mT, groups=len(rows))
    return flat[0].unflatten(0, maps.shape[:2])


def gabor_energy(population):
    import torch

    kernels = kernels_of([cell.inputs[phase] for phase in (0, 1) for cell in population])

    def respond(images):
        even, odd = torch.conv2d(mirrored(images, kernels.shape[-1] // 2), kernels).chunk(2, 1)
        return torch.sqrt(even**2 + odd**2 + 1e-20)

    return respond


def push_pull_cells(population):
    import torch

    first = population.cells[0]
    radius, reach = math.ceil(4 * first.sigma), int(population.total_reach) + 1

    def corf(cell, pool):
        parts = []
        for unit in cell.subunits:
            maps, (right, up) = pool(unit), np.round(unit.offset, 9)
            margin = (maps.shape[-1] - SIDE) // 2
            top, left = margin + math.floor(-up), margin + math.floor(right)
            maps = maps[..., top : top + SIDE + 1, left : left + SIDE + 1]
            maps = torch.lerp(maps[..., :-1, :], maps[..., 1:, :], float(-up % 1))
            parts.append(torch.lerp(maps[..., :-1], maps[..., 1:], float(right % 1)))
        parts, weights = torch.stack(parts) + 1e-20, torch.tensor(cell.weights)
        fade = (parts.amin(0) / parts.amax(0) / SILENCE - 1).clamp(0, 1)
        return torch.tensordot(weights / weights.sum(), parts.log(), 1).exp() * fade

    def respond(images):
        padded, pools = mirrored(images, reach), {}
        drive = blurred(padded, first.sigma / 2, radius) - blurred(padded, first.sigma, radius)
        lgn = {"on": drive.relu(), "off": (-drive).relu()}

        def pool(unit):
            (stage,) = unit.inputs
            if stage not in pools:
                pools[stage] = blurred(lgn[unit.polarity], stage.sigma, stage.reach)
            return pools[stage]

        cells = [corf(cell.push, pool) - cell.k * corf(cell.pull, pool) for cell in population]
        return torch.cat(cells, 1).relu()

    return respond


def v1_cell(cell):
    """Follow the cell's own bands, each on its own coarse grid and with kernels as short."""
    import torch
    from torch.nn.functional import interpolate

    (drive, pool), bands, margin = cell.inputs, [], 32
    drive, fine = gabor_energy([drive]), pool.stride
    for blur, scale in zip(pool.inputs, pool.weights, strict=True):
        summed = blur.source if isinstance(blur.source, ns.WeightedSum) else blur.source.source
        for band, weight in zip(summed.inputs, summed.weights, strict=True):
            (wavelength, across, along), angles = band.inputs[0].shape, band.inputs
            pairs = [
                ns.GaborCell(across, each.orientation, wavelength, phase, across / along)
                for phase in (0, 90)
                for each in angles
            ]
            weights = scale * weight * torch.tensor(2 * band.weights)[None, :, None, None]
            bands.append((kernels_of(pairs, math.ceil(2.6 * along)), weights, band.stride))
    sigma = max(each.sigma for each in pool.inputs)

    def onto(maps, stride):
        side = (SIDE + 2 * margin) // stride + 1
        return interpolate(maps, (side, side), mode="bilinear", align_corners=True)

    def respond(images):
        total = 0
        for kernels, weights, stride in bands:
            edge = margin + kernels.shape[-1] // 2
            squares = torch.conv2d(mirrored(images, (edge, edge + 1)), kernels, stride=stride) ** 2
            total = total + onto(torch.conv2d(squares, weights), fine)
        total = blurred(total, sigma / fine, margin // fine)
        total = interpolate(total, (SIDE + 1,) * 2, mode="bilinear", align_corners=True)
        excitation = (cell.baseline + drive(images) / cell.background) ** cell.exponent
        return cell.gain * excitation / (cell.semi_saturation**2 + total[..., :-1, :-1])

    return respond
