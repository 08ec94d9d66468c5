/** The script of the combined controls and Ajax forms, bundled and minified. The build writes the module. */
export const TEXT: string;
