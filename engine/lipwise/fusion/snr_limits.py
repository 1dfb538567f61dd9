"""The estimated signal-to-noise ratios at which recognition changes its ways, from the lowest up."""

from lipwise.units import Decibels

INAUDIBLE: Decibels = -7.0  # below this the audio alone says nothing; chosen on grid/s4-dev
BARELY_AUDIBLE: Decibels = -4.0  # below this it does so unless it gives a likely sentence; the same
TWO_VOICES = (-3.5, 18.0)  # what a second voice can give; chosen on faces/dev and grid/s4-dev
RATE_CAN_BE_TOLD: Decibels = 3.0  # below this, speech is unclear at any speed; set by hand
LOCATABLE: Decibels = 5.0  # below this the audio may put the speech in the wrong place; set by hand
WORDS_GET_LOST: Decibels = 6.0  # below this the first pass drops parts of orders; chosen on the tuning half
LIPS_MATTER: Decibels = 8.0  # above this, single frames are enough to match a face to; chosen on grid/s4-dev
LOUD_NOISE: Decibels = 10.0  # above this, sound that starts no utterance may be slow speech; set by hand
NOISY: Decibels = 12.0  # below this, the first pass can take a talker for the background; set by hand
# Noise hides weak sounds below the first and none above the second, where a penalty on silence would only
# stretch a word's first closure back over it. Chosen on the GRID dev sets.
MASKING = (12.0, 22.0)
CLEAR: Decibels = 14.0  # only an utterance above this adapts the lips; set by hand
VOICE_CAN_BE_TOLD: Decibels = 16.0  # below this, noise makes a voice seem another; set by hand
AUDIO_SUFFICES: Decibels = 20.0  # above this the first pass reads no lips; set by hand, past any second voice
