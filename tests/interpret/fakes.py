"""A speech model that hears what it is told to."""

import math

from lipwise.pretrained.model import Description, Encoding, SpeechModel, Token, Transcription


def transcription(text, probability=0.9):
    words = text.split()
    return Transcription(
        tuple(Token(word, math.log(probability) / len(words)) for word in words), math.log(probability)
    )


class FakeSpeechModel(SpeechModel):
    description = Description("fake", longest=30.0, trust=2.0)

    def __init__(self, text):
        self.text, self.encoded = text, []

    def encode(self, batch):
        self.encoded += batch
        return [Encoding(None, len(samples) / 16_000) for samples in batch]

    def decode(self, encoding, *, prefix="", bias=()):
        return [transcription(self.text)]

    def score(self, encoding, texts):
        def letters(text):
            return [letter for letter in text.lower() if letter.isalnum()]

        return [transcription(text, 0.9 if letters(text) == letters(self.text) else 1e-6) for text in texts]
