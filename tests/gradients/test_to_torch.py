"""Models as PyTorch modules, against the engine and against finite differences."""

import copy
import io
import math

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal

import neurosim as ns
from neurosim.cells.filters._spatial import ReadoutPool
from neurosim.cells.v1._macaque_continuous import ContinuousMacaqueCell
from neurosim.cells.v1._macaque_dynamic import DynamicMacaqueCell
from neurosim.core._value import is_built_in, subclasses
from neurosim.core._wiring import upstream

torch = pytest.importorskip("torch")

RATE = 50
FEW = settings(max_examples=max(settings.default.max_examples // 12, 2))


def gabors(sigma, angle, **more):
    return ns.Population(ns.GaborCell(sigma, **more), orientation=[angle, angle + 60, angle + 120])


def slopes(sigma):
    return [ns.Slope(ns.Smoothed(sigma), angle) for angle in (0, 90)]


def small_net(planes=3):
    torch.manual_seed(0)
    nn = torch.nn
    net = nn.Sequential(
        nn.Conv2d(planes, 2, 5, 2), nn.BatchNorm2d(2), nn.Tanh(), nn.Conv2d(2, 3, 3)
    )
    return net.requires_grad_(False)


#: From a size and an angle to a model. Between them they hold every built-in type.
MODELS = {
    "lgn": lambda s, a: ns.LGNCell(s, "off", saturation=0.1),
    "normalized lgn": lambda s, a: ns.NormalizedLGNCell(s),
    "dynamic lgn": lambda s, a: ns.DynamicLGNCell(s),
    "gabor": lambda s, a: gabors(s, a, rectify=True, threshold=0.01),
    "energy": lambda s, a: ns.GaborEnergyCell(s, a).shifted(s, -0.5),
    "log-gabor": lambda s, a: ns.LogGaborBank(2, 3, 2 * s, subsample=True),
    "corf": lambda s, a: ns.Population(ns.CORFCell(s, a), combine=["geometric", "additive"]),
    "push-pull": lambda s, a: ns.Population(ns.PushPullCell(s, a, k=0.5), rectify=[True, False]),
    "push and pull": lambda s, a: ns.Population.from_cells([c := ns.PushPullCell(s, a), c.pull]),
    "space-time": lambda s, a: ns.SpaceTimeGaborCell(s, a, temporal_frequency=12),
    "motion energy": lambda s, a: ns.MotionEnergyCell(s, a, temporal_frequency=12),
    "delayed": lambda s, a: ns.DelayedNormalization(ns.GaborCell(s, a), 0.01, 0.02, 1.5),
    "v1": lambda s, a: ns.V1Cell(3 * s, a, pool_exponent=1.5),
    "v1 circuit": lambda s, a: ns.V1Circuit(2.5 + s, a),
    "macaque": lambda s, a: ns.macaque_v1(2, ppd=12, seed=round(a)),
    "macaque 2": lambda s, a: ContinuousMacaqueCell(2 * s, a, untuned=0.1, surround_sigma=s),
    "macaque in time": lambda s, a: DynamicMacaqueCell(
        2 * s, a, untuned=0.1, surround_sigma=s, delay=0.01, direction_bias=0.5
    ),
    "fovea": lambda s, a: ns.human_fovea(4).cells[-1].replace(orientation=a, exponent=1 + s),
    "inhibition": lambda s, a: ns.SurroundInhibition(gabors(s, a), alpha=0.5),
    "normalization": lambda s, a: ns.NormalizationPool(gabors(s, a)),
    "lateral": lambda s, a: ns.LateralConnections(gabors(s, a), steps=2, distance=10),
    "spot": lambda s, a: ns.Population(ns.SpotDetector(s, (s, 2 * s)), literal=[False, True]),
    "single opponent": lambda s, a: ns.SingleOpponentCell(s, "blue-yellow"),
    "double opponent": lambda s, a: ns.DoubleOpponentCell(s, a),
    "pyramid": lambda s, a: ns.LaplacianPyramid(3),
    "boundary": lambda s, a: ns.FlankPool(ns.BoundaryCell(*slopes(s), a, 0.01), a, [3], "weakest"),
    "magnitude": lambda s, a: ns.Compressed(ns.Magnitude(*slopes(s)), 0.01).resampled(4),
    "direction": lambda s, a: ns.cells.filters._gradient.Direction(*slopes(s)),
    "readout": lambda s, a: ReadoutPool(ns.LGNCell(s), (0.2, a / 90), (1, 0.5, s)),
    "rate": lambda s, a: ns.Nonlinearity(ns.SpatialFilter([[s, -1], [2, a / 90]]), exponent=0.5),
    "sum": lambda s, a: ns.WeightedSum(gabors(s, a), [1, -2, s], 0.1, "logistic"),
    "maximum": lambda s, a: gabors(s, a).max(),
    "function": lambda s, a: ns.FunctionCell(lambda image: np.tanh(s * (image - image.mean()))),
    "torch": lambda s, a: ns.torch_layer(small_net().double()),
}
#: These only count or choose, and so have no gradient.
STEPS = {
    "SpotGroup": ns.DotPatternCell(2, scales=(2, 4)),
    "GratingSubUnit": ns.GratingCell(2),
    "Winner": gabors(2, 0).idxmax("orientation"),
}


def noise(model, seed=0, side=(22, 25)):
    frames = [5] if model.total_memory else []
    return np.random.default_rng(seed).random((2, 3, *frames, *side))


def module_of(model, **options):
    return ns.to_torch(model, frame_rate=RATE if model.total_memory else None, **options)


def by_engine(model, images):
    """Return (N, members, [T,] H, W) responses."""
    if images.ndim == 4:
        maps = model(xr.DataArray(images, dims=("n", "channel", "y", "x")))
        return maps.values.reshape(len(images), -1, *maps.shape[-2:])
    times = {"time": np.arange(images.shape[2]) / RATE}
    maps = model(xr.DataArray(images, times, ("n", "channel", "time", "y", "x")))
    maps = maps.transpose("n", ..., "time", "y", "x")
    return maps.values.reshape(len(images), -1, *maps.shape[-3:])


def assert_agrees_with_engine(model, images, tolerance=1e-9):
    """Compare the responses, and the gradient with the engine's own finite differences."""
    random, given = np.random.default_rng(0), torch.tensor(images, requires_grad=True)
    found, expected = module_of(model)(given), by_engine(model, images)
    np.testing.assert_allclose(found.detach(), expected, atol=tolerance * abs(expected).max())
    weights, step = random.normal(size=expected.shape), 1e-8 * random.normal(size=images.shape)
    (slopes,) = torch.autograd.grad(found, given, torch.tensor(weights))
    rise = (weights * (by_engine(model, images + step) - by_engine(model, images - step))).sum() / 2
    assert abs((slopes.numpy() * step).sum() - rise) <= 1e-4 * 1e-8 * slopes.norm()
    return slopes


@pytest.mark.parametrize("name", MODELS)
@FEW
@given(sigma=st.floats(1.5, 2.4), angle=st.floats(0, 360), seed=st.integers(0, 99))
def test_responses_and_gradients_are_the_engines(name, sigma, angle, seed):
    model = MODELS[name](sigma, angle)
    assert assert_agrees_with_engine(model, noise(model, seed)).abs().max() > 0


def test_those_models_hold_every_built_in_type():
    models = [make(2, 30) for make in MODELS.values()] + list(STEPS.values())
    models.append(ns.Recurrent(gabors(2, 0), np.eye(3)))  # see test_circuit_gradients.py
    cells = upstream(models)
    cells += [fused for each in cells if (fused := getattr(each, "_fused", None))]
    kinds = {k for k in subclasses(ns.Cell) if is_built_in(k) and k.__name__[0] != "_"}
    # The running maximum does what Maximum does, for over 256 cells.
    left = {kind.__name__ for kind in kinds - set(map(type, cells))}
    assert left == {"Relay", "RunningMaximum"}


@pytest.mark.parametrize("name", MODELS)
def test_gradients_are_finite_on_black_on_grey_and_beside_a_patch(name):
    model = MODELS[name](2, 30)
    images = torch.tensor(noise(model), dtype=torch.float32)[[0, 0, 1]]
    images[0], images[1], images[2, ..., 4:] = 0, 0.5, 0.5
    responses = module_of(model)(images.requires_grad_())
    assert responses.dtype == torch.float32
    responses.sum().backward()
    assert images.grad.isfinite().all()


def test_a_blank_region_is_exactly_silent_and_a_linear_cell_keeps_its_gradient_there():
    images = torch.full((1, 1, 41, 141), 0.3)
    images[..., :9] = torch.rand(41, 9)
    for cell in (ns.LGNCell(), ns.CORFCell(), ns.GaborEnergyCell()):
        assert not ns.to_torch(cell)(images)[..., 70:].any()
    cell, blank = ns.GaborCell(orientation=20), torch.full((1, 1, 37, 37), 0.5, requires_grad=True)
    ns.to_torch(cell)(blank)[0, 0, 18, 18].backward()
    np.testing.assert_allclose(blank.grad[0, 0], cell.kernel, atol=1e-7)


@pytest.mark.parametrize("name", STEPS)
def test_a_cell_of_steps_responds_but_refuses_a_gradient(name):
    cell, grid = STEPS[name], ns.Grid((64, 64))
    parts = (
        ns.stimuli.dot_pattern(grid, diameter=4, spacing=8),
        ns.stimuli.sine_grating(grid, frequency=0.2),
    )
    images = np.array(parts, float)[:, None] + 0.01 * noise(cell, side=grid.shape)
    expected = by_engine(cell, images)
    assert expected.any()
    np.testing.assert_allclose(ns.to_torch(cell)(torch.tensor(images)), expected, atol=1e-9)
    with pytest.raises(TypeError, match=f"no gradient, because {name}.respond"):
        ns.to_torch(cell)(torch.tensor(images, requires_grad=True))


def test_a_network_gives_a_dict_and_only_an_output_without_a_gradient_refuses_one():
    bank = gabors(2, 0)
    network = ns.Network(coarse=bank.max().resampled(2), angle=bank.idxmax("orientation"))
    images = torch.tensor(noise(bank), requires_grad=True)
    found = ns.to_torch(network)(images)
    for name, output in network.outputs.items():
        np.testing.assert_allclose(found[name].detach(), by_engine(output, noise(bank)), atol=1e-12)
    found["coarse"].sum().backward(retain_graph=True)
    with pytest.raises(TypeError, match="because Winner"):
        (found["coarse"].sum() + found["angle"].sum()).backward()
    assert ns.to_torch(ns.Network(v1=bank))(images).shape == (2, 3, 22, 25)


@pytest.mark.parametrize("position", [(0, 0), (3, -2), (-1.5, 0.25)])
def test_individual_neurons_are_recorded_at_their_own_places(position):
    neurons = ns.macaque_v1(6, ppd=12)
    images = noise(neurons, side=(65, 70))[:, :1]
    found = ns.to_torch(neurons, position=position)(torch.tensor(images))
    expected = ns.protocols.electrode(neurons, images[:, 0], *position)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_places_outside_the_image_are_refused():
    neurons = ns.Population.from_table(ns.GaborCell(), x=[0, 40])
    with pytest.raises(ValueError, match="1 of 2 neurons lie outside"):
        ns.to_torch(neurons, position=(0, 0))(torch.rand(1, 1, 32, 32))
    with pytest.raises(ValueError, match="position lies outside"):
        ns.to_torch(ns.GaborCell(), position=(0, 17))(torch.rand(1, 1, 32, 32))


def test_a_still_image_gives_the_steady_state_and_a_cell_without_memory_takes_movies():
    cell, still = ns.DynamicLGNCell(), ns.LGNCell()
    found = ns.to_torch(cell)(torch.tensor(noise(still)))
    np.testing.assert_allclose(found, by_engine(cell, noise(still)), atol=1e-12)
    found = ns.to_torch(still, frame_rate=RATE)(torch.tensor(noise(cell)))
    np.testing.assert_allclose(found, by_engine(still, noise(cell)), atol=1e-12)


def test_a_large_batch_of_wide_images_is_the_same_as_each_alone(monkeypatch):
    monkeypatch.setattr("neurosim.gradients._running._BATCH_BYTES", 2**19)
    cell = ns.CORFCell()
    assert_agrees_with_engine(cell, np.random.default_rng(0).random((5, 3, 9, 150)))


def test_the_types_of_the_input_are_followed():
    module = ns.to_torch(ns.LGNCell())
    pixels = torch.randint(256, (1, 1, 16, 16), dtype=torch.uint8)
    assert torch.equal(module(pixels), module(pixels / 255))
    assert module((pixels / 255).half()).dtype == torch.float16
    assert not list(module.parameters())


@pytest.mark.parametrize("name", [each for each in MODELS if each != "spot"])
def test_nothing_stays_behind_on_the_processor_when_the_device_is_another(name):
    model = MODELS[name](2, 30)
    images = torch.empty(noise(model).shape, device="meta", requires_grad=True)
    module_of(model).to("meta")(images).sum().backward()
    assert images.grad.is_meta


def test_second_derivatives_and_vmap_work():
    module = ns.to_torch(ns.GaborEnergyCell(1, gamma=1))
    images = torch.rand(2, 1, 5, 5, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradgradcheck(module, images, fast_mode=True)
    torch.testing.assert_close(torch.vmap(module)(images[:, None])[:, 0], module(images))


def test_autocast_leaves_the_responses_as_they_are():
    module, images = ns.to_torch(ns.CORFCell()), torch.rand(1, 1, 9, 9)
    with torch.autocast("cpu"):
        found = module(images)
    assert torch.equal(found, module(images))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_module_runs_within_a_compiled_network_and_refuses_to_be_traced():
    net = torch.nn.Sequential(ns.to_torch(ns.CORFCell()), torch.nn.Tanh())
    images = torch.rand(1, 1, 9, 9)
    assert torch.equal(torch.compile(net, backend="eager")(images), net(images))
    with pytest.raises(RuntimeError, match="cannot be traced"):
        torch.jit.trace(net, images)


def test_a_module_can_be_copied_and_saved_whole():
    module, images = ns.to_torch(gabors(2, 0), "orientation"), torch.rand(1, 1, 9, 9)
    file = io.BytesIO()
    torch.save(module, file)
    for other in (
        copy.deepcopy(module),
        torch.load(io.BytesIO(file.getvalue()), weights_only=False),
    ):
        assert torch.equal(other(images), module(images))


def test_gradients_reach_the_weights_of_a_torch_layer_in_any_precision():
    net = small_net(1).requires_grad_()
    cell = ns.Smoothed(2, ns.torch_layer(net).sel(channel=1))
    images = torch.rand(1, 1, 21, 21)
    for shown in (images, images.double()):
        net.zero_grad()
        ns.to_torch(cell)(shown).mean().backward()
        np.testing.assert_allclose(net[3].bias.grad, [0, 1, 0], atol=1e-5)
    assert net.training


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: ns.to_torch(np.eye(3)), "to_torch.model must be a Cell"),
        (lambda: ns.to_torch(ns.LGNCell(), frame_rate=0), "frame_rate must be above 0"),
        (lambda: ns.to_torch(ns.LGNCell())(np.ones((1, 1, 5, 5))), "ndarray.*torch.from_numpy"),
        (lambda: ns.to_torch(ns.LGNCell())(torch.ones(0, 1, 5, 5)), "batch of images is empty"),
        (lambda: ns.protocols.most_exciting_image(ns.to_torch(ns.LGNCell())), "module.to_model"),
        (lambda: ns.to_torch(ns.LGNCell())(torch.ones(5, 5)), r"takes \(N, C, H, W\)"),
        (lambda: ns.to_torch(ns.LGNCell())(torch.ones(1, 2, 5, 5)), "1 channel or with red"),
        (
            lambda: ns.to_torch(ns.LGNCell())(torch.ones(1, 1, 2, 5, 5)),
            "give to_torch a frame_rate",
        ),
        (lambda: ns.to_torch(ns.LGNCell(1e6))(torch.ones(1, 1, 5, 5)), "sigma"),
    ],
)
def test_refusals(use, message):
    with pytest.raises((TypeError, ValueError, MemoryError), match=message):
        use()


def own_cell(respond, reach=math.inf):
    return type("Mine", (ns.Cell,), {"respond": lambda self, x: respond(x), "reach": reach})()


def written_into_numpy(x):
    best = np.zeros(x.shape)
    np.maximum(best, x, out=best)
    return best


def filled_by_frame(x):
    out = np.zeros(x.shape)
    out[0] = x[0]
    return out


@pytest.mark.parametrize(
    ("respond", "message"),
    [
        (lambda x: ndimage.gaussian_filter(x, 1), r"scipy.ndimage.gaussian_filter.*ns.Smoothed"),
        (lambda x: ndimage.maximum_filter(x, 3), r"maximum_filter.*sliding_window_view"),
        (lambda x: signal.lfilter([1], [1, 0.5], x, 0), r"lfilter.*ns.TemporalFilter"),
        (lambda x: np.unwrap(x), r"numpy.unwrap has no gradient.*use NumPy's own"),
        (lambda x: np.nextafter(x, 1), r"numpy.nextafter has no gradient"),
        (lambda x: np.pad(x, 0, "median"), r"numpy.pad with these arguments"),
        (lambda x: np.sum(x, where=x > 0) + x, r"numpy.sum with these arguments.*where"),
        (lambda x: np.asarray(x), r"np.asarray.*cuts the gradient, in `.*np.asarray\(x\)"),
        (lambda x: np.mean([x, x], 0), r"a list of arrays.*np.stack"),
        (lambda x: x / float(x.max()), r"cuts the gradient"),
        (lambda x: x * math.exp(x.mean()), r"function of math"),
        (lambda x: x / x.max().item(), r"the array's .item"),
        (written_into_numpy, r"writes into a NumPy array.*np.zeros_like"),
        (filled_by_frame, r"cuts the gradient, in `out\[0\] = x\[0\]`"),
    ],
)
def test_an_operation_that_would_cut_the_gradient_is_named(respond, message):
    with pytest.raises(TypeError, match=f"Mine.respond cannot run on tensors: .*{message}"):
        ns.to_torch(own_cell(respond))(torch.rand(1, 1, 8, 8))


@pytest.mark.parametrize(
    "respond", [np.sign, np.round, lambda x: x > 0.5, lambda x: np.ones(x.shape)]
)
def test_a_users_cell_of_steps_does_not_give_a_gradient_of_0(respond):
    with pytest.raises(TypeError, match="no gradient, because Mine"):
        ns.to_torch(ns.Smoothed(1, own_cell(respond)))(torch.rand(1, 1, 8, 8, requires_grad=True))


class Gate(ns.Cell):
    gain: float = 2.0

    def respond(self, x):
        return self.gain * (x > 0.5)


class Thresholding(torch.nn.Conv2d):
    def forward(self, images):
        return super().forward((images > 0.5).to(images.dtype))


def test_trainable_weights_do_not_hide_that_the_images_have_no_gradient():
    layer, images = ns.torch_layer(Thresholding(1, 1, 3).double()), torch.rand(1, 1, 8, 8)
    for module, name in ((ns.to_torch(Gate(), "gain"), "Gate"), (ns.to_torch(layer), "Torch")):
        assert module(images).requires_grad
        with pytest.raises(TypeError, match=f"no gradient, because {name}"):
            module(images.clone().requires_grad_())
    ns.testing.check_cell(layer, skip=["repr", "saving"])


def test_check_cell_follows_gradients_even_where_the_caller_has_turned_them_off():
    with torch.no_grad():
        ns.testing.check_cell(own_cell(np.tanh, 0), skip=["repr", "saving"])
        with pytest.raises(AssertionError, match="differs from finite differences"):
            ns.testing.check_cell(own_cell(lambda x: x + x.round(12), 0), skip=["repr", "saving"])


def through_views(x):
    out = x.copy()
    top, turned = out[:, :3], out.transpose(0, 2, 1)
    top *= top
    turned[:, ::-2] += np.exp(x.swapaxes(1, 2))[:, ::-2]
    for frame in out:
        frame[frame > 1] = 1
    return out + top.sum()


def accumulated(x):
    total = np.zeros(x.shape)
    for shift in (1, 2):
        total += np.roll(x, shift, 2) ** 2
    return total


def in_place_after_use(x):
    y = np.exp(x)
    y *= y
    np.maximum(y, 2, out=y)
    return y


KERNEL = np.arange(9.0).reshape(3, 3)
WINDOWS = np.lib.stride_tricks.sliding_window_view
ORDINARY = [
    through_views,
    accumulated,
    lambda x: sum(np.apply_along_axis(np.convolve, 1, x, k, "same") for k in ([1, 2], [1, 2, 4])),
    lambda x: np.polyval([1, -2, 3], x) * np.nanmax(x) + np.append(x[:, 1:], x[:, :1], 1),
    lambda x: x + x[np.nonzero(x > 0.9)].sum() + np.allclose(x, 0) + np.nanmin(x, 0),
    in_place_after_use,
    lambda x: np.where(x > 0.5, np.log(x - 0.5), np.sqrt(0.5 - x)),
    lambda x: np.where(x > 0.5, 1 / np.maximum(x - 0.5, 0), 0).clip(max=9),
    lambda x: np.divide(x, x - 2, out=np.zeros(x.shape), where=x > 0.3),
    lambda x: 1 / (1 + np.exp(-2000 * (x - 0.9))) + x,
    lambda x: np.maximum(x - 0.5, 0) ** 0.5 + 2**x + x**x + x**-1.0 + np.cbrt(x - 2),
    lambda x: 0.3 * (x > 0.5) + np.sign(x - 0.2) * np.abs(x) % 0.7 + x // 0.5,
    lambda x: np.hypot(x, x[:, ::-1]) + np.arctan2(x, 1) + np.arcsin(x / 2) + np.sinc(x),
    lambda x: (x - x.mean((1, 2), keepdims=True)) / x.std(axis=(1, 2), ddof=1)[:, None, None],
    lambda x: x * np.median(x, (1, 2), keepdims=True) + np.percentile(x, [20, 70], 2)[1, ..., None],
    lambda x: (
        x * np.ptp(x, 1)[:, None] + x.prod(-1)[..., None] + np.linalg.norm(x, axis=(1, 2)).sum()
    ),
    lambda x: np.average(np.stack([x, x * x], 1), 1, [1, 3]) + np.nanmean(x, 0) + np.var(x),
    lambda x: np.maximum.reduce(np.stack([x, 1 - x])) + np.maximum.accumulate(x, 2),
    lambda x: np.cumsum(x, 1) + np.sort(x) + np.take_along_axis(x, np.argsort(x, 1), 1),
    lambda x: x * x.argmax(1)[:, None] + np.diff(x, axis=2, prepend=0) + np.gradient(x, axis=1),
    lambda x: np.einsum(
        "fyxij,ij->fyx", WINDOWS(np.pad(x, [(0, 0), (1, 1), (1, 1)]), (3, 3), (1, 2)), KERNEL
    ),
    lambda x: (
        np.pad(x, 2, "reflect")[2:-2, :-4, 4:] + np.pad(x, 1, constant_values=0.3)[2:, 2:, :-2]
    ),
    lambda x: (
        np.tensordot(KERNEL[0], np.stack([x, x**2, x**3]), 1) + np.dot(x, np.eye(x.shape[2])[::-1])
    ),
    lambda x: x @ np.tri(x.shape[2]) + np.outer(x[0, :, 0], x[0, 0]),
    lambda x: (
        np.fft.irfft2(np.abs(np.fft.rfft2(x)), x.shape[1:]) + np.fft.fftshift(np.fft.fft(x)).imag
    ),
    lambda x: np.angle(x + 1j * (1 - x)) + np.real(np.exp(1j * x).conj()),
    lambda x: np.interp(x, [0.2, 0.5, 0.9], [1, 3, 2]) + np.select([x < 0.3, x < 0.6], [x, -x], 2),
    lambda x: (
        np.concatenate(np.split(x, [3], 2)[::-1], -1) + np.flip(x, 1) + np.rot90(x, 2, (1, 2))
    ),
    lambda x: np.tile(x[:, :1], (1, x.shape[1], 1)) + np.repeat(x[..., :1], x.shape[2], 2),
    lambda x: (
        np.moveaxis(np.expand_dims(x, 0), 0, -1).squeeze(-1) + x.reshape(-1)[::-1].reshape(x.shape)
    ),
    lambda x: (
        np.clip(x, x.T.T[::-1], 0.8) + np.full_like(x, 2) + x[[0] * len(x), :, :] + x[0, ..., [1]].T
    ),
    lambda x: x * ndimage.binary_erosion(x > 0.2) + np.nan_to_num(x) / np.size(x) + np.ndim(x),
]


@pytest.mark.parametrize("respond", ORDINARY)
def test_numpys_ordinary_functions_work_unchanged(respond):
    cell = own_cell(respond)
    with np.errstate(all="ignore"):
        assert assert_agrees_with_engine(cell, noise(cell, side=(7, 8))).isfinite().all()


class Fatigued(ns.Cell):
    memory = 0.06

    def respond(self, drive, *, dt):
        fatigue = np.zeros_like(drive)
        for frame in range(2, len(drive)):
            fatigue[frame] = dt * (drive[frame - 1] + drive[frame - 2])
        return drive / (1 + fatigue)


def test_a_users_cell_with_memory_may_loop_over_frames():
    assert_agrees_with_engine(Fatigued(), noise(Fatigued()))
    stills = noise(ns.Input())
    found = ns.to_torch(Fatigued())(torch.tensor(stills))
    np.testing.assert_allclose(found, by_engine(Fatigued(), stills), atol=1e-12)


def test_a_cell_must_not_change_its_inputs_on_tensors_either():
    def respond(x):
        x -= 1
        return x

    with pytest.raises(TypeError, match="must not change its inputs"):
        ns.to_torch(own_cell(respond))(torch.rand(1, 1, 8, 8))


def test_check_cell_finds_another_response_on_tensors():
    def respond(x):
        return x if isinstance(x, np.ndarray) else 2 * x

    with pytest.raises(AssertionError, match="- gradient: to_torch gives another response"):
        ns.testing.check_cell(own_cell(respond, 0), skip=["repr", "saving"])


@pytest.mark.parametrize(
    "respond",
    [lambda x: ndimage.median_filter(x, (1, 3, 3)), lambda x: x + np.floor(1e4 * x) / 1e4],
)
def test_check_cell_passes_a_cell_that_has_no_gradient_or_has_small_steps(respond):
    cell = own_cell(respond, 1)
    assert ns.testing.check_cell(cell, skip=["repr", "saving"]) is None
