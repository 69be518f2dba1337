"""TOML as users write it, and the materials in it. Case files and the files of materials share this."""
