// In place of the theme's 1.5 MB script of this name. Its few icons come from its font instead.
