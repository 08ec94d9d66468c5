/** `rows.name` for `rows[2].name`: what all rows have in common, such as their label. */
export const withoutIndexes = (name: string): string => name.replace(/\[\d*\]/g, '');
