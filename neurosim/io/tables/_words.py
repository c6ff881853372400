"""What physiologists call the things in their tables. Patterns match the names of headings."""

import re

from neurosim.analysis._responses import NEURON as NEURON
from neurosim.analysis._responses import NEURON_WORD
from neurosim.analysis._responses import NUMBERED as NUMBERED

_TRIAL = r"(trial|repeat|repetition|replicate|rep|sweep|presentation)"
_SPREAD = (
    r"(s\.?e\.?m?\.?|s\.?d\.?|std|st(d|andard)?\.?_?(dev\.?|deviation|err\.?|error)|error|variance)"
)
_RESPONSE = (
    r"(responses?|resp|rates?|fr|f\.r\.|firing(_?(rate|freq|frequency))?|spikes?(_?(rate|counts?))?"
    r"|n_?spikes|counts?|[dδ]f/?f0?)"
)
_RATE_UNITS = r"(ips|(sp|spks?|spikes?|imp|impulses)[ _]?(/|per)[ _]?(s|sec|second))"
_ANGLE = r"(orientation|ori|theta|angle|direction|dir|phase)"
_MAGNITUDE = r"(size|diameter|diam|radius|length|width|contrast|frequency|freq|sf|tf|speed)"

PLAIN_RESPONSE = re.compile(r"response|rate|firing_rate|spikes|spike_count|counts")
RESPONSE = re.compile(rf"((mean|avg|average)_?)?{_RESPONSE}(_(mean|avg|hz))?|{_RATE_UNITS}")
RATE_UNITS = re.compile(_RATE_UNITS, re.IGNORECASE)
COUNT = re.compile(r"(.*_)?(n_?)?(counts?|spikes)")
MEAN = re.compile(r"mean|avg|average")
SPREAD = re.compile(rf"({_RESPONSE}_)?{_SPREAD}|{_SPREAD}_{_RESPONSE}|n|n_?trials")
SUMMARY = re.compile(rf"{MEAN.pattern}|{SPREAD.pattern}|median|sum|total|min|max")
TRIAL = re.compile(rf"{_TRIAL}{NUMBERED}|(#|no\.?)_?{_TRIAL}|trials|repeats|reps")
#: Where a unit was recorded. Sorters often number their units afresh for each.
SITE = re.compile(
    r"(ch|chan|channel|electrode|tetrode|tt|shank|probe|session|recording|file|animal|subject"
    rf"|mouse|rat|cat|monkey){NUMBERED}"
)
IDENTIFIER = re.compile(rf"(spike_)?{NEURON_WORD}s?{NUMBERED}|{SITE.pattern}|(.*_)?(id|name|label)")
TIME = re.compile(
    r"((spike|spk|stim|stimulus|trial|start|stop|end|onset)s?_?)?"
    r"(times?|tms|time_?stamps?|t|onsets?|start|on|samples?)(_(s|sec|ms|us))?"
)
TOTAL = re.compile(r"((grand_|sub_?)?totals?|sum|mean|average|median):?")
PERCENT = re.compile(r"%|(\b|_)(pct|percent)\b", re.IGNORECASE)
REMARK = re.compile(r"(note|remark|comment|observation)s?")
ROW_NUMBER = re.compile(r"unnamed:_\d+|index")
ONE_TRIAL = re.compile(rf"(?:(?P<group>.+?)[_:.]+)?({_TRIAL}[_#.]*|(?<=:)y)\d+")
ONE_NEURON = re.compile(rf"({_RESPONSE}_)?{NEURON_WORD}([_#.]*\d\w*|_[a-z]\d*)(_{_RESPONSE})?")
ANGLE = re.compile(rf"((stim|stimulus|grating)_?)?{_ANGLE}(_(deg|degrees|rad))?")
MAGNITUDE = re.compile(rf"((stim|stimulus|spot|spatial|temporal)_?)?{_MAGNITUDE}(_(deg|cpd|hz))?")
STIMULUS = re.compile(rf"(.*_)?({ANGLE.pattern}|{MAGNITUDE.pattern}|stim|stimulus|position|time)")
BLANK = re.compile(
    r"(is_?)?blank(_?(screen|sweep|trial|rate))?|spont(\.|aneous)?(_(rate|activity))?"
)
#: These mean a blank only where a number should be: elsewhere they may be any condition.
NO_STIMULUS = re.compile(rf"{BLANK.pattern}|baseline|background|gr[ae]y(_screen)?|no_?stim(ulus)?")
UNITS = re.compile(
    rf"[(\[].*[)\]]|{_RATE_UNITS}|deg(rees?|s)?(/s(ec)?)?|[°º%#-]|rad(ians?)?|arcmin|hz|cpd|[mµμu]?s"
    r"|m?sec|(c|cyc|cycles?)/(deg(ree)?|°|s|px)|px|pixels?|[mµμuc]m|[mµμu]v|[pn]a|a\.?u\.?|cd/m.?[2²]"
    r"|spikes|counts?|percent|[dδ]f/f0?",
    re.IGNORECASE,
)
_NUMBERS_ONE = re.compile(rf"[(\[](({_TRIAL}|{NEURON_WORD})[ _#.]*\d+)[)\]]", re.IGNORECASE)


def name_and_units(heading: str) -> tuple[str, str | None]:
    """Split ``Spot size (deg)`` into ``spot_size`` and ``deg``."""
    numbered = _NUMBERS_ONE.search(heading)
    if numbered:  # Rate (rep 1) has no units
        name, units = name_and_units(_NUMBERS_ONE.sub("", heading).strip())
        return name_and_units(f"{name} {numbered[1]}")[0], units
    bracketed = re.fullmatch(r"(.+?)\s*[(\[（](.*)[)\]）]", heading)
    name, units = bracketed.groups() if bracketed else (heading, None)
    return re.sub(r"[\s-]+", "_", name.strip().lower()), units


def means(pattern: re.Pattern[str], text: str) -> bool:
    """Say whether a heading or a label is one of the pattern's words."""
    return bool(pattern.fullmatch(name_and_units(text)[0]))
