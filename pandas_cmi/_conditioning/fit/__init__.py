"""The regression of a column on ``given``, which detrending and donor matching rest on."""
