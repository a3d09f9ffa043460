"""What users may rely on: the public interface, and files as earlier versions wrote them."""
