"""Goes on from an earlier model: adapts it to a new wearer, or builds on it with other modes, sensors or estimates."""

from dataclasses import replace

from locomode.data.names import first_few
from locomode.models.classifier import Classifier
from locomode.models.fitted import Trained
from locomode.ood.detector import extend_detector
from locomode.training.inversion import inverted_prototypes
from locomode.training.learner import Round, absent_modes
from locomode.training.material import Material
from locomode.training.recipe import Recipe
from locomode.training.rehearsal import prototypes_of, rehearsal_windows
from locomode.training.self_teaching import self_labelled, with_own_estimates
from locomode.windows.window_set import WindowSet
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.filter import DecisionFilter
from locomode_deploy.inference.spec import ModelSpec

_REHEARSED_SHARE = 0.5


def differences(earlier: ModelSpec, windows: WindowSet) -> list[str]:
    """Return in words how these windows' channels, modes and estimates differ from an earlier model's, if they do."""
    kinds = {
        "channels": (earlier.window.channels, windows.spec.channels),
        "modes": (earlier.modes, windows.modes),
        "estimates": (earlier.estimates, windows.estimates),
    }
    found = []
    for kind, (old, new) in kinds.items():
        added, gone = [name for name in new if name not in old], [name for name in old if name not in new]
        found += [f"the new {kind} {first_few(added, 6)}"] if added else []
        found += [f"none of the {kind} {first_few(gone, 6)}"] if gone else []
        found += [f"its {kind} in another order"] if old != new and not added and not gone else []
    return found


def adapt(recipe: Recipe, trained: Trained, windows: WindowSet, one: Round, self_label: bool = False) -> Trained:
    """Return a copy of a network that is trained further on a new wearer's labels, or its own with `self_label`.

    Scaling, calibration and filter stay as they were, since a minute of data is too little for them. The input
    profile takes in the new wearer, but only where a person has labelled the data and so vouches for it.
    """
    learner, classifier, profile = recipe.network_learner, trained.classifier, trained.spec.inputs
    assert learner and isinstance(classifier, Classifier)
    if self_label:
        windows = self_labelled(trained, windows, one.training, recipe.setup.derived)
    if not (one.training & windows.examples).any():
        raise LocomodeError("the new wearer's data has no whole window with a steady label; try self_label=true")
    windows = recipe.as_shown(windows, required=False)
    if profile and not self_label:
        profile = extend_detector(profile, windows.as_truth(), one.training, one.seed, recipe.setup.augment.gaits)
    settings = recipe.decision.over(trained.spec.filter)
    DecisionFilter(settings, windows.modes, windows.spec.hop_s)
    material = Material(with_own_estimates(classifier, windows, one.training), one)
    if not self_label:  # the model knows changes already, so one recorded example of a kind is enough
        material = material.with_made_changes(learner.made_share, enough=1)
    if learner.on_sequences or absent_modes(windows, one.training):
        material = material.plus(_to_rehearse(trained, windows, one), _REHEARSED_SHARE)
    adapted = learner.adapt(classifier, *material, recipe.setup)
    spec = replace(trained.spec, filter=settings, warmup_s=learner.warmup_s, inputs=profile)
    return Trained(adapted, spec, trained.prototypes)


def build_on(recipe: Recipe, earlier: Trained, windows: WindowSet, one: Round) -> Trained:
    """Return a network for these windows' channels, modes and estimates that starts from the earlier one's weights.

    It rehearses the earlier model's walks, with that model's answers. Its calibration and filter are chosen anew.
    """
    learner, classifier, setup = recipe.network_learner, earlier.classifier, recipe.setup
    assert learner and isinstance(classifier, Classifier)
    windows = recipe.as_shown(windows, required=False)
    adds_modes, lacks_modes = windows.modes != classifier.modes, bool(absent_modes(windows, one.training))
    # Rehearsal never shows a new mode and would crowd it out, so beside one it is used only where it is needed.
    rehearsed = _to_rehearse(earlier, windows, one) if lacks_modes or not adds_modes else None

    def material(part: Round) -> Material:
        return recipe.material(windows, part).plus(rehearsed, _REHEARSED_SHARE)

    def trained_on(part: Round, pilot: Classifier | None) -> Classifier:
        return learner.rebuild(pilot or learner.grafted(classifier, *material(part), setup), *material(part), setup)

    everything = material(one)
    recipe.require_trainable(everything.windows, [everything.round])
    trained = (
        recipe.tuned(windows, one, trained_on) if recipe.decision.filter else recipe.described(trained_on(one, None))
    )
    if (profile := earlier.spec.inputs) and windows.spec.channels == classifier.spec.channels:
        own = recipe.material(windows.as_truth(), one)
        profile = extend_detector(profile, own.windows, own.round.training, one.seed, setup.augment.gaits, adds_modes)
    else:
        # Rehearsed walks are smoother than real ones, so they count only where nothing else shows a mode.
        profile = recipe.detector(everything if lacks_modes else recipe.material(windows, one))
    prototypes = prototypes_of(everything.windows, everything.round.training, one.seed)
    return Trained(trained.classifier, replace(trained.spec, inputs=profile), prototypes)


def _to_rehearse(earlier: Trained, windows: WindowSet, one: Round) -> WindowSet | None:
    """Return the earlier model's walks as windows like these, or None if rehearsing would not help."""
    classifier, prototypes = earlier.classifier, earlier.prototypes
    assert isinstance(classifier, Classifier)
    if not set(windows.spec.channels) & set(classifier.spec.channels):
        return None
    if prototypes is None:
        if not absent_modes(windows, one.training):  # made-up walks would then hinder more than they help
            return None
        prototypes = inverted_prototypes(classifier, one.seed)
    return rehearsal_windows(classifier, prototypes, windows, one.training, one.seed)
