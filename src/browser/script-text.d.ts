/** The page script, bundled and minified. The build writes the module. */
export const TEXT: string;
