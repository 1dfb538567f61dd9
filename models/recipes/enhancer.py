"""Train the causal noise-mask network that every bundle starts with."""

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from lipwise.features.enhancement import GAIN_FLOOR
from lipwise.features.levelled import LEVELLED_DIMENSIONS, MEL_BANDS
from lipwise.model.bundle import ENHANCER, NETWORK, Layers
from recipes.corpus import Corpus
from recipes.networks import Delay, Network, fit, seeded
from recipes.scenes import Scenes
from recipes.speech import silent_states, talkers

_WIDTH = 128


def main() -> None:
    corpus, rng = Corpus.from_command_line(__doc__), seeded(1)
    scenes = Scenes(corpus, talkers(corpus), silent_states(), (-5, 20), rng)
    layers = [Delay((-2, -1, 0), LEVELLED_DIMENSIONS, _WIDTH, "relu")]
    layers += [Delay((-back, 0), _WIDTH, _WIDTH, "residual") for back in (2, 4, 8, 16, 1)]
    network = Network([*layers, Delay((0,), _WIDTH, 2 * MEL_BANDS, "linear")])

    def loss() -> torch.Tensor:
        batch = [scenes.draw() for _ in range(16)]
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
