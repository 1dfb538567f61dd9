"""Train the causal noise-mask network that every bundle starts with."""

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from lipwise.features.audio.enhancement import GAIN_FLOOR
from lipwise.features.audio.log_mel import LOG_MEL_DIMENSIONS, MEL_BANDS
from lipwise.model.bundle import ENHANCER, NETWORK, Layers
from recipes.corpus import Corpus
from recipes.mel_augmenter import MelAugmenter
from recipes.networks import Network, TdnnLayer
from recipes.optimisation import fit, seeded
from recipes.speech import silent_states, talkers

_WIDTH = 128


def main() -> None:
    corpus, rng = Corpus.from_command_line(__doc__), seeded(1)
    augmenter = MelAugmenter(corpus, talkers(corpus), silent_states(), (-5, 20), rng)
    layers = [TdnnLayer((-2, -1, 0), LOG_MEL_DIMENSIONS, _WIDTH, "relu")]
    layers += [TdnnLayer((-back, 0), _WIDTH, _WIDTH, "residual") for back in (2, 4, 8, 16, 1)]
    network = Network([*layers, TdnnLayer((0,), _WIDTH, 2 * MEL_BANDS, "linear")])

    def loss() -> torch.Tensor:
        batch = [augmenter.draw() for _ in range(16)]
        share = torch.from_numpy(np.stack([(s.clean + 1e-20) / (s.noisy + 1e-20) for s in batch]))
        outputs = network(torch.from_numpy(np.stack([s.inputs for s in batch]))).float()
        logits, log_variance = outputs[..., :MEL_BANDS], outputs[..., MEL_BANDS:]
        error = share.clamp(GAIN_FLOOR / 3, 3).log() - logits.detach().sigmoid().clamp(min=GAIN_FLOOR).log()
        surprise = log_variance + (error**2 + 0.01) * torch.exp(-log_variance)
        return binary_cross_entropy_with_logits(logits, share.clamp(max=1)) + 0.03 * surprise.mean()

    fit(network, loss, steps=3000, rate=5e-3)
    NETWORK.write(Layers(tuple(network.export())), ENHANCER)


if __name__ == "__main__":
    main()
