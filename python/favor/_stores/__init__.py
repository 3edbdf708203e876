"""What the LangChain and LlamaIndex stores are made of."""
