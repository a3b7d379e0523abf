"""The files that this package stores for its users. Every released version of each keeps opening."""
