"""The coupled HMM as a weighted transducer: H, C, L and G composed, determinised and minimised."""
