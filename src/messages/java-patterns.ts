import { Cache } from '../common/cache.js';
import { dateFormat, offsetAt, wallTimeOf } from '../common/time-zone.js';

// The patterns of Java's DecimalFormat and SimpleDateFormat, which Struts bundles use and ICU messages lack.

/** Where and how a text is shown. */
export interface Place {
  readonly locale: string;
  readonly timeZone: string;
  readonly currency: string | undefined;
}

const numberFormats = new Cache<Intl.NumberFormat>();

export function numberFormat(locale: string, options: Intl.NumberFormatOptions = {}): Intl.NumberFormat {
  return numberFormats.get(locale + JSON.stringify(options), () => new Intl.NumberFormat(locale, options));
}

/** Without a currency there is no symbol. Java takes the reader's own, which would turn dollars into euros. */
export function formatMoney(amount: number | bigint, { locale, currency }: Place): string {
  const options: Intl.NumberFormatOptions = currency
    ? { style: 'currency', currency }
    : { minimumFractionDigits: 2, maximumFractionDigits: 2 };
  return numberFormat(locale, options).format(amount);
}

const unquote = (text: string): string => text.replace(/'([^']*)'/g, (_, inner) => inner || "'");

const AFFIX = "((?:'[^']*'|[^#0,.;'])*)";
const DECIMAL = new RegExp(`^${AFFIX}([#,0]*)(?:\\.(0*)(#*))?${AFFIX}(?:;${AFFIX}[#,0.]+${AFFIX})?$`);

/** For `#,##0.00`, `$0.00;($0.00)`, `#.#%` and the like. Throws for anything else. */
export function decimalPattern(pattern: string): (value: number | bigint, place: Place) => string {
  const [
    ,
    prefix = '',
    whole = '',
    required = '',
    optional = '',
    suffix = '',
    minusPrefix,
    minusSuffix = '',
  ] = DECIMAL.exec(pattern) ?? [];
  if (!whole && !required && !optional)
    throw new Error(`the number style "${pattern}" is not supported. Use a pattern such as #,##0.00`);
  const options = {
    useGrouping: whole.includes(','),
    minimumIntegerDigits: Math.max(whole.replace(/[#,]/g, '').length, 1),
    minimumFractionDigits: required.length,
    maximumFractionDigits: required.length + optional.length,
  };
  const isPercent = (prefix + suffix).replace(/'[^']*'/g, '').includes('%');
  return (value, { locale, currency = '' }) => {
    const isNegative = value < 0;
    const size = isNegative ? -value : value;
    const digits = numberFormat(locale, options).format(isPercent ? Number(size) * 100 : size);
    const [before, after] = !isNegative
      ? [prefix, suffix]
      : minusPrefix === undefined
        ? [`-${prefix}`, suffix]
        : [minusPrefix, minusSuffix];
    return (unquote(before) + digits + unquote(after)).replace(/¤+/g, currency);
  };
}

type Field = (wall: Date, count: number, date: Date, place: Place) => string | number;

function named(type: Intl.DateTimeFormatPartTypes, options: Intl.DateTimeFormatOptions): Field {
  return (_wall, _count, date, { locale, timeZone }) =>
    dateFormat(locale, { ...options, timeZone, calendar: 'gregory' })
      .formatToParts(date)
      .find((part) => part.type === type)?.value ?? '';
}

const width = (count: number): 'long' | 'short' => (count > 3 ? 'long' : 'short');
const year: Field = (wall, count) => (count === 2 ? wall.getUTCFullYear() % 100 : wall.getUTCFullYear());

/** Some languages inflect a month's name beside a day, and some write a number there. */
const month: Field = (wall, count, date, place) => {
  if (count < 3) return wall.getUTCMonth() + 1;
  const inDate = named('month', { month: width(count), day: 'numeric' })(wall, count, date, place);
  return /^\d+$/.test(`${inDate}`)
    ? dateFormat(place.locale, { month: width(count), timeZone: 'UTC' }).format(wall)
    : inDate;
};

function offset(date: Date, { timeZone }: Place, separator: string): string {
  const minutes = Math.trunc(offsetAt(date.getTime(), timeZone) / 60_000);
  const parts = [Math.abs(minutes) / 60, Math.abs(minutes) % 60].map((part) =>
    `${Math.trunc(part)}`.padStart(2, '0'),
  );
  return (minutes < 0 ? '-' : '+') + parts.join(separator);
}

const FIELDS: Record<string, Field> = {
  G: named('era', { era: 'short' }),
  y: year,
  Y: year,
  M: month,
  L: month,
  d: (wall) => wall.getUTCDate(),
  E: (wall, count, ...rest) => named('weekday', { weekday: width(count) })(wall, count, ...rest),
  u: (wall) => wall.getUTCDay() || 7,
  a: named('dayPeriod', { hour: 'numeric', hour12: true }),
  H: (wall) => wall.getUTCHours(),
  k: (wall) => wall.getUTCHours() || 24,
  K: (wall) => wall.getUTCHours() % 12,
  h: (wall) => wall.getUTCHours() % 12 || 12,
  m: (wall) => wall.getUTCMinutes(),
  s: (wall) => wall.getUTCSeconds(),
  S: (wall) => wall.getUTCMilliseconds(),
  z: (wall, count, ...rest) => named('timeZoneName', { timeZoneName: width(count) })(wall, count, ...rest),
  Z: (_wall, _count, date, place) => offset(date, place, ''),
  X: (_wall, count, date, place) => offset(date, place, count > 2 ? ':' : '').replace(/^\+00:?00$/, 'Z'),
};

/** For `yyyy-MM-dd HH:mm` and the like. Throws for a letter that it does not know. */
export function datePattern(pattern: string): (date: Date, place: Place) => string {
  const parts = [...pattern.matchAll(/(?:'[^']*')+|([a-zA-Z])\1*|[^a-zA-Z']+/g)].map(([text, letter]) => {
    const field = letter === undefined ? undefined : FIELDS[letter];
    if (letter && !field)
      throw new Error(`the date style "${pattern}" has "${letter}", which is not supported`);
    return { field, text: text === "''" ? "'" : text.replace(/^'|'$/g, '').replaceAll("''", "'") };
  });
  return (date, place) => {
    const wall = wallTimeOf(date, place.timeZone);
    const shown = parts.map(({ field, text }) => {
      const value = field?.(wall, text.length, date, place) ?? text;
      return typeof value === 'number' ? `${value}`.padStart(text.length, '0') : value;
    });
    return shown.join('');
  };
}
