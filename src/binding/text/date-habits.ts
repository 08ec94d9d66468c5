import { Cache } from '../../common/cache.js';
import { dateFormat } from '../../common/time-zone.js';
import { tidy } from './convert.js';

/** How a locale writes dates, as the runtime's own data has it. Words are in lower case, without points. */
export interface DateHabits {
  /** Whether `01/02/2030` is in February. Undefined if the locale does not say. */
  readonly isDayFirst: boolean | undefined;
  readonly calendar: string;
  /** The number of each month's name. */
  readonly months: ReadonlyMap<string, number>;
  /** Whether each word for a half of the day means the afternoon. */
  readonly halves: ReadonlyMap<string, boolean>;
  /** Words that say nothing, such as "at". */
  readonly fillers: ReadonlySet<string>;
}

export const WORD = /\p{L}[\p{L}\p{M}]*(?:\.\s?\p{L}(?![\p{L}\p{M}]))*\.?/gu;
export const plainWord = (word: string): string => word.toLowerCase().replace(/[.\s]/g, '');

function partsOf(
  locale: string,
  options: Intl.DateTimeFormatOptions,
  month = 0,
  hour = 0,
): Intl.DateTimeFormatPart[] {
  const format = dateFormat(locale, { ...options, timeZone: 'UTC', calendar: 'gregory' });
  return format.formatToParts(Date.UTC(2030, month, 20, hour));
}

function wordsIn(parts: readonly Intl.DateTimeFormatPart[], type: string): string[] {
  return parts
    .filter((part) => part.type === type)
    .flatMap(({ value }) => tidy(value).match(WORD)?.map(plainWord) ?? []);
}

const NUMERIC = 'numeric';
const STYLES: readonly Intl.DateTimeFormatOptions[] = [
  { year: NUMERIC, month: NUMERIC, day: NUMERIC, hour: NUMERIC, minute: NUMERIC, second: NUMERIC },
  { dateStyle: 'short', timeStyle: 'short' },
  { dateStyle: 'long', timeStyle: 'medium' },
];

function learn(locale: string): DateHabits {
  const months = new Map<string, number>();
  const halves = new Map<string, boolean>();
  const fillers = new Set<string>();
  // English too, which programs and many people write whatever their locale.
  for (const known of ['en', locale]) {
    for (let month = 0; month < 12; month++) {
      for (const width of ['short', 'long'] as const) {
        const parts = partsOf(known, { month: width, day: 'numeric', year: 'numeric' }, month);
        const [name, ...more] = wordsIn(parts, 'month').reverse();
        if (name && !parts.some(({ type, value }) => type === 'month' && /\d/.test(value)))
          months.set(name, month + 1);
        for (const word of [...more, ...wordsIn(parts, 'literal')]) fillers.add(word);
      }
    }
    for (const hour of [9, 15]) {
      for (const word of wordsIn(partsOf(known, { hour: 'numeric', hour12: true }, 0, hour), 'dayPeriod'))
        halves.set(word, hour > 12);
    }
    for (const style of STYLES)
      for (const word of wordsIn(partsOf(known, style), 'literal')) fillers.add(word);
  }
  const order = partsOf(locale, {}).flatMap(({ type }) => (/^(day|month|year)$/.test(type) ? type : []));
  // English is written both ways, so there only a region decides.
  const isKnown =
    order[0] !== 'year' && locale !== 'en' && Intl.DateTimeFormat.supportedLocalesOf(locale).length > 0;
  const { calendar } = dateFormat(locale, {}).resolvedOptions();
  return { isDayFirst: isKnown ? order[0] === 'day' : undefined, calendar, months, halves, fillers };
}

const known = new Cache<DateHabits>();

export const dateHabitsOf = (locale: string): DateHabits => known.get(locale, () => learn(locale));
