import { type Formats, IntlMessageFormat } from 'intl-messageformat';

export type Argument = string | number | bigint | boolean | Date | null | undefined;

/** Java's `#`, `#,##0.00` and the like. */
const DECIMAL_PATTERN = /^([#,0]+)(?:\.(0*)(#*))?$/;
const NAMED_STYLE = /^(::.*|integer|percent|short|medium|long|full)$/;
const STYLED_ARGUMENT = /\{\s*\w+\s*,\s*(number|date|time)\s*,\s*([^{}]*?)\s*\}/g;

function numberStyles(pattern: string): Formats['number'] {
  const styles: Formats['number'] = {};
  for (const [, type, style = ''] of pattern.matchAll(STYLED_ARGUMENT)) {
    if (NAMED_STYLE.test(style)) continue;
    const [, whole, required = '', optional = ''] = (type === 'number' && DECIMAL_PATTERN.exec(style)) || [];
    // The library would ignore it, and show the value in some other way.
    if (!whole)
      throw new Error(
        `the ${type} style "${style}" is not supported. Use a named style or an ICU "::" skeleton`,
      );
    styles[style] = {
      useGrouping: whole.includes(','),
      minimumIntegerDigits: Math.max(whole.replace(/[#,]/g, '').length, 1),
      minimumFractionDigits: required.length,
      maximumFractionDigits: required.length + optional.length,
    };
  }
  return styles;
}

/** Throws for a broken pattern. */
export function compile(pattern: string, locale: string): IntlMessageFormat {
  const formats = { number: numberStyles(pattern) };
  try {
    return new IntlMessageFormat(pattern, locale || 'en', formats, { ignoreTag: true });
  } catch (error) {
    const advice = /,\s*choice\s*,/.test(pattern)
      ? 'Write "choice" as "plural"'
      : "Write a literal brace as '{'";
    throw new Error(`the message is malformed (${(error as Error).message}). ${advice}`);
  }
}

/** Arguments are inserted as they are, and never read as a pattern. A missing one stays visible. */
export function format(pattern: string, locale: string, args: readonly Argument[]): string {
  if (!/[{']/.test(pattern)) return pattern;
  const values: Record<string, string | number | Date> = Object.create(null);
  for (const [, name = ''] of pattern.matchAll(/\{\s*(\w+)/g)) {
    const value = Number(name) < args.length ? args[Number(name)] : `{${name}}`;
    const isTyped =
      new RegExp(`\\{\\s*${name}\\s*,`).test(pattern) && (typeof value === 'number' || value instanceof Date);
    values[name] = isTyped
      ? (value as number | Date)
      : value instanceof Date
        ? value.toLocaleString(locale, { timeZone: 'UTC' })
        : String(value ?? '');
  }
  return [compile(pattern, locale).format(values)].flat().join('');
}
