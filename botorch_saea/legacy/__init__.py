"""What is kept only for programs and experiments of earlier releases.

It holds the default method of release 0.2, and the parts that only it uses. `methods`, `models`,
`optim` and `selection` still export their public names, and import them from here on first use.
"""
