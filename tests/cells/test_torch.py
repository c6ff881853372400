"""PyTorch layers as populations, against the module run by hand."""

import math

import numpy as np
import pytest
import xarray as xr

import neurosim as ns
from neurosim import protocols
from neurosim.io._named_models import find_model, parse_settings

torch = pytest.importorskip("torch")
nn = torch.nn

MEAN, STD = (0.4, 0.5, 0.6), (0.2, 0.25, 0.3)
RGB = np.random.default_rng(0).random((2, 3, 64, 64), np.float32)
COLOUR = xr.DataArray(RGB, dims=("frame", "channel", "y", "x"))


def small(channels=5):
    torch.manual_seed(0)
    module = nn.Sequential(
        *(nn.Conv2d(3, 4, 7, 2, 3), nn.BatchNorm2d(4), nn.ReLU(inplace=True)),
        *(nn.MaxPool2d(3, 2, 1), nn.Dropout(), nn.Conv2d(4, channels, 3, padding=1)),
    )
    module.pretrained_cfg = {"mean": MEAN, "std": STD}
    return module


def by_hand(module, images=RGB):
    given = (images - np.reshape(MEAN, (3, 1, 1))) / np.reshape(STD, (3, 1, 1))
    with torch.no_grad():
        return module.eval()(torch.tensor(given, dtype=torch.float32)).numpy()


@pytest.mark.parametrize(("layer", "stride", "reach"), [(1, 2, 3), (3, 4, 5), (5, 4, 9)])
def test_a_layer_gives_the_modules_own_output_away_from_the_border(layer, stride, reach):
    module = small()
    channels = ns.torch_layer(module, str(layer))
    maps = channels(COLOUR)
    assert module.training
    assert not any(each._forward_hooks for each in module.modules())
    assert maps.dims == ("frame", "cell_channel", "y", "x")
    assert (channels.total_reach, maps.x.values.tolist()) == (reach, [*range(-32, 32, stride)])
    expected = by_hand(module[: layer + 1])
    np.testing.assert_allclose(maps[..., 3:-3, 3:-3], expected[..., 3:-3, 3:-3], atol=1e-5)
    at_one_place = protocols.electrode(channels, COLOUR, x=8, y=-4)
    np.testing.assert_allclose(at_one_place, maps.sel(x=8, y=-4), atol=1e-5)


class Squeezed(nn.Module):
    def forward(self, maps):
        return maps + 0 * maps.mean((2, 3), keepdim=True)


@pytest.mark.parametrize("whole_image", [False, True])
@pytest.mark.parametrize(
    ("kernel", "stride", "padding"), [(5, 1, 0), (11, 4, 2), (7, 2, 3), (4, 4, 0), ((3, 9), 2, 0)]
)
def test_a_unit_lies_at_the_centre_of_its_field(kernel, stride, padding, whole_image):
    mean = nn.Conv2d(1, 1, kernel, stride, padding, bias=False)
    nn.init.constant_(mean.weight, 1 / mean.weight.numel())
    layer = ns.torch_layer(nn.Sequential(mean, *[Squeezed()] * whole_image))
    assert math.isinf(layer.total_reach) == whole_image
    grid = ns.Grid((45, 51))
    x, y = np.broadcast_arrays(grid.x, grid.y[:, None])
    maps = layer(np.stack([x, y]).astype("f4")).sel(x=slice(-12, 12), y=slice(12, -12))
    half = 0.5 * (kernel == 4)
    assert abs(maps[0] - maps.x - half).max() < 1e-4
    assert abs(maps[1] - maps.y + half).max() < 1e-4


def test_all_channels_share_one_pass_without_gradients_and_nothing_is_remembered():
    module, passes = small(channels=600), []
    channels = ns.torch_layer(module)
    module[0].register_forward_hook(lambda *_: passes.append(torch.is_grad_enabled()))
    before = protocols.electrode(channels, COLOUR)
    assert passes == [False]
    with torch.no_grad():
        module[5].bias += 1
    np.testing.assert_allclose(protocols.electrode(channels, COLOUR), before + 1, atol=1e-5)


def test_channels_at_different_places_share_a_pass_too():
    module, passes = small(), []
    channels = ns.torch_layer(module)
    maps, places = channels(COLOUR), [(0, 0), (8, -4), (-12, 4), (4, 16), (-4, -20)]
    module[0].register_forward_hook(lambda *_: passes.append(1))
    scattered = ns.Population.from_cells(map(ns.Cell.shifted, channels, *zip(*places, strict=True)))
    expected = [maps.sel(cell_channel=n, x=x, y=y) for n, (x, y) in enumerate(places)]
    np.testing.assert_allclose(protocols.electrode(scattered, COLOUR).T, expected, atol=1e-5)
    assert len(passes) == 1


def test_features_of_the_whole_image():
    module = small()
    module.extend([nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(5, 2)])
    recorded = protocols.electrode(ns.torch_layer(module), COLOUR)
    np.testing.assert_allclose(recorded, by_hand(module), atol=1e-5)


def test_a_layer_that_differs_from_place_to_place_is_given_the_whole_image():
    module = nn.Sequential(nn.Conv2d(3, 1, 3, 2, 1), nn.ConvTranspose2d(1, 1, 2, 2))
    assert math.isinf(ns.torch_layer(module).total_reach)


def test_protocols_find_a_gabor_that_is_hidden_in_a_module():
    bank = ns.Population(ns.GaborCell(rectify=True), orientation=[30, 120])
    weights = np.stack([cell.kernel for cell in bank])[:, None]
    module = nn.Sequential(nn.Conv2d(1, 2, weights.shape[2:], 2, bias=False), nn.ReLU())
    module[0].weight.data = torch.tensor(weights, dtype=torch.float32)
    layer = ns.torch_layer(module, mean=0.5)
    curve = protocols.orientation_tuning(layer.sel(channel=1))
    assert float(ns.analysis.preferred_value(curve)) == pytest.approx(120, abs=1)
    theirs, ours = (protocols.macaque_similarity(each, ppd=32) for each in (layer, bank))
    np.testing.assert_allclose(theirs["value"], ours["value"], rtol=1e-3, atol=1e-3)


def test_the_command_line_names_a_module_and_a_layer(tmp_path):
    script = tmp_path / "nested_net.py"
    script.write_text(
        "from torch import nn\n"
        "net = nn.Sequential(nn.Sequential(*(nn.Conv2d(3, 3, 3) for _ in range(11))))"
    )
    name = f"{script}:net"
    assert find_model(name, {}, parse_settings(["layer=0.1", "std=0.2"])).total_reach == 2
    assert find_model(name, {}, parse_settings(["layer=0.10"])).total_reach == 11
    assert isinstance(find_model(name, {}, parse_settings(["layer=0", "channel=2"])), ns.Cell)


@pytest.mark.parametrize(
    ("module", "settings", "message"),
    [
        (small(), {"layer": "9"}, "no layer"),
        (small(), {"std": 0}, "std must be above 0"),
        (small(), {"mean": (0, 1)}, "3 input channel"),
        (nn.Conv2d(3, 1, 3, 3), {}, "power of 2"),
        (nn.Conv2d(3, 1, 3, (1, 2)), {}, "power of 2"),
        (nn.Flatten(2), {}, "batch, channel, y, x"),
        (nn.Sequential(nn.Flatten(), nn.Linear(9, 1)), {}, "one fixed size.*FunctionCell"),
        (ns.to_torch(ns.Smoothed(1).resampled(2)), {}, "front end has a stride"),
        (np.eye(3), {}, "torch.nn.Module"),
    ],
)
def test_refusals(module, settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ns.torch_layer(module, **settings)


def test_saving_is_refused_and_leaves_no_file(tmp_path):
    with pytest.raises((ValueError, TypeError), match=r"TorchChannel\.tap"):
        ns.save(ns.torch_layer(small()), tmp_path / "layer.json")
    assert not list(tmp_path.iterdir())


def test_a_bare_module_or_its_class_is_refused_with_the_remedy(tmp_path):
    with pytest.raises(TypeError, match=r"torch_layer\(model, name\)"):
        protocols.orientation_tuning(small())
    (tmp_path / "untrained.py").write_text("from torch.nn import ReLU")
    with pytest.raises(TypeError, match="name an instance"):
        find_model(f"{tmp_path}/untrained.py:ReLU", {}, {"layer": "0"})


class Recurrent(nn.Module):
    def __init__(self):
        super().__init__()
        self.drive, self.loop = nn.Conv2d(1, 2, 3, padding=1), nn.Conv2d(2, 2, 3, padding=1)

    def forward(self, images):
        drive = self.drive(images)
        state = torch.zeros_like(drive)
        for _ in range(3):
            state = drive + self.loop(state)
        return state


def test_a_layer_that_is_called_several_times_is_read_at_the_chosen_call():
    torch.manual_seed(0)
    module, image = Recurrent(), RGB[0, 0]
    with pytest.warns(UserWarning, match=r"calls Recurrent.loop 3 times.*call=-1"):
        first = ns.torch_layer(module, "loop")
    assert first(image).std(("y", "x")).max() < 1e-6
    with torch.no_grad():
        given = torch.tensor(image)[None, None]
        expected = (module(given) - module.drive(given))[0].numpy()
    for call in (2, -1):
        last = ns.torch_layer(module, "loop", call=call)
        assert last.total_reach == 3
        np.testing.assert_allclose(last(image)[:, 3:-3, 3:-3], expected[:, 3:-3, 3:-3], atol=1e-5)
    with pytest.raises(ValueError, match=r"called 3 time\(s\), so there is no call=3"):
        ns.torch_layer(module, "loop", call=3)


class Gated(nn.Module):
    def __init__(self, gate):
        super().__init__()
        self.near, self.far = nn.Conv2d(1, 1, 3, padding=1), nn.Conv2d(1, 1, 9, padding=4)
        self.gate = gate

    def forward(self, images):
        maps = self.near(images)
        return maps + self.far(self.gate(maps))


@pytest.mark.parametrize("gate", [torch.sign, lambda y: (y > 0.3).float(), torch.nan_to_num])
def test_the_field_reaches_through_what_stops_a_nan(gate):
    torch.manual_seed(0)
    layer = ns.torch_layer(Gated(gate), mean=0.5)
    assert layer.total_reach == 5
    expected = layer(RGB[0, 0]).sel(x=3, y=2)
    np.testing.assert_allclose(protocols.electrode(layer, RGB[0, 0], 3, 2), expected, atol=1e-5)


@pytest.mark.parametrize("pools", [(8, 3), (3, 3), (3, 11), (8, 9), (3, 5)])
def test_a_stride_that_only_looks_like_a_power_of_2_is_refused(pools):
    module = nn.Sequential(nn.AvgPool2d(pools[0]), nn.Conv2d(3, 1, 1), nn.AvgPool2d(pools[1]))
    with pytest.raises(ValueError, match="power of 2"):
        ns.torch_layer(module)


def test_a_layer_that_normalizes_by_its_batch_is_given_one_image_at_a_time():
    module = nn.Sequential(nn.Conv2d(1, 2, 3), nn.BatchNorm2d(2, track_running_stats=False))
    layer, images = ns.torch_layer(module), np.stack([RGB[0, 0], 0.1 * RGB[1, 0]])
    np.testing.assert_allclose(layer(images), [layer(each) for each in images], atol=1e-5)


class Switched(nn.Conv2d):
    offset = 100

    def train(self, mode=True):
        self.offset = 100 if mode else 0
        return super().train(mode)

    def forward(self, images):
        return super().forward(images) + self.offset


def test_a_model_that_overrides_train_is_switched_through_it_and_back():
    module = nn.Sequential(Switched(1, 1, 3), nn.Dropout().eval())
    assert abs(ns.torch_layer(module)(RGB[0, 0])).max() < 10
    assert [module[0].offset, module[0].training, module[1].training] == [100, True, False]


class Skipping(nn.Sequential):
    def forward(self, images):
        return images + super().forward(images)


@pytest.mark.parametrize("kind", [nn.Sequential, Skipping])
@pytest.mark.parametrize(("kernel", "padding"), [(2, 0), (3, 1), (4, 1)])
def test_a_layer_that_upsamples_takes_an_odd_screen(kind, kernel, padding):
    mean = nn.Conv2d(1, 1, kernel, 2, padding, bias=False)
    nn.init.constant_(mean.weight, 1 / kernel**2)
    layer = ns.torch_layer(kind(mean, nn.Upsample(scale_factor=2)))
    ramp = np.tile(ns.Grid((45, 51)).x, (45, 1)).astype("f4")
    found = layer(ramp)[0, 2:-2, 2:-2] - (kind is Skipping) * ramp[2:-2, 2:-2]
    assert abs(found - found.x).max() <= 1 + 1e-4
    assert protocols.orientation_tuning(layer)["response"].notnull().all()


class Noisy(nn.Conv2d):
    def forward(self, images):
        maps = super().forward(images)
        return maps + 0.1 * torch.randn_like(maps)


def test_a_noisy_layer_has_its_true_reach_and_probing_draws_none_of_the_users_numbers():
    module = Noisy(1, 2, 7)
    state = torch.get_rng_state()
    assert ns.torch_layer(module).total_reach == 3
    assert torch.equal(torch.get_rng_state(), state)


def test_a_front_end_from_to_torch_says_whether_the_network_sees_colour():
    grey, red = ns.Smoothed(1), ns.Smoothed(1, ns.Input("red"))
    layer = ns.torch_layer(nn.Sequential(ns.to_torch(grey), nn.ReLU()), "1")
    np.testing.assert_allclose(layer(COLOUR)[:, 0], grey(COLOUR), atol=1e-5)
    assert "channel" not in protocols.most_exciting_image(layer, steps=1, grid=ns.Grid((9, 9))).dims
    layer = ns.torch_layer(nn.Sequential(ns.to_torch(red), nn.Conv2d(1, 1, 1)), "0")
    np.testing.assert_allclose(layer(COLOUR)[:, 0], red(COLOUR), atol=1e-5)


def test_a_front_end_has_its_cells_reach_until_training_widens_it():
    cell = ns.GaborEnergyCell(sigma=1.5, wavelength=6, gamma=1)
    front_end = ns.to_torch(cell, "sigma")
    layer = ns.torch_layer(nn.Sequential(front_end, nn.AvgPool2d(3, 1, 1)), "1")
    assert layer.total_reach == cell.total_reach + 1
    expected = cell(COLOUR).sel(x=[7, 8, 9], y=[-3, -4, -5]).mean(("x", "y"))
    found = protocols.electrode(layer, COLOUR, x=8, y=-4)
    np.testing.assert_allclose(found[:, 0], expected, atol=1e-6)
    front_end.log_sigma.data += 0.5
    with pytest.raises(ValueError, match="have grown since they were measured"):
        layer(COLOUR)
