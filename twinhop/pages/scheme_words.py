"""What each scheme does, in a sentence."""

_SENTENCES = {
    "cof": "Compute-and-forward: each relay decodes an integer combination of the two codewords that it hears, "
    "and the destination solves for the messages.",
    "cof-p": "Compute-and-forward with power allocation: each relay decodes an integer combination of two codewords, "
    "and the stages choose powers and phases that suit one.",
    "dpc": "Dirty-paper coding: the source knows what the transmitting relay sends, and cancels it in advance.",
    "df": "Decode-and-forward: each relay decodes the message itself. It either decodes the other relay's "
    "interference too, or treats it as noise.",
    "qmf": "Quantise, remap and forward: each relay sends on a quantised copy of all that it heard, "
    "and the destination removes the interference.",
    "qmf-n": "Quantise, remap and forward at the noise level: each relay sends on a quantised copy of all that it "
    "heard, with a distortion as large as the noise.",
    "af": "Amplify-and-forward: each relay repeats what it heard, and the destination subtracts the earlier messages.",
    "mixed": "Mixed stages: each stage deals with the interference between its relays in a way of its own.",
    "hd": "Ordinary half duplex: one relay of each stage listens and sends in turn, so a message arrives in every "
    "second slot.",
    "auto": "Automatic choice: on each chain, the scheme with the highest planned rate.",
}


def in_a_sentence(scheme: str) -> str:
    return _SENTENCES.get(scheme, "A scheme of the user's own.")
