// On a phone, the theme leaves a page's contents open over the section that was chosen.
document.addEventListener("click", ({ target }) => target.closest("dialog .toc-entry a")?.closest("dialog").close());
