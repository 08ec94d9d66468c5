import { Cache } from './cache.js';
import { DAY } from './limits.js';
import type { Rule } from './options.js';

// A wall time is what clocks show in a zone. It is held as the Date whose UTC fields are the same.

const formats = new Cache<Intl.DateTimeFormat>();

export function dateFormat(locale: string, options: Intl.DateTimeFormatOptions): Intl.DateTimeFormat {
  return formats.get(locale + JSON.stringify(options), () => new Intl.DateTimeFormat(locale, options));
}

export function isTimeZone(value: unknown): value is string {
  try {
    return typeof value === 'string' && value.length < 64 && Boolean(offsetFormat(value));
  } catch {
    return false;
  }
}

export const TIME_ZONE: Rule = [isTimeZone, "a time zone such as 'Europe/Berlin'"];

const offsetFormat = (timeZone: string): Intl.DateTimeFormat =>
  dateFormat('en', { timeZone, timeZoneName: 'longOffset' });

/** How far the zone's clocks are ahead of UTC at `time`, in milliseconds. */
export function offsetAt(time: number, timeZone: string): number {
  if (timeZone === 'UTC') return 0;
  const [, sign, hours = 0, minutes = 0, seconds = 0] =
    /GMT([+−-])(\d+):(\d+)(?::(\d+))?/.exec(offsetFormat(timeZone).format(time)) ?? [];
  return (sign === '+' ? 1000 : -1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

export function wallTimeOf(date: Date, timeZone: string): Date {
  return new Date(date.getTime() + offsetAt(date.getTime(), timeZone));
}

/**
 * The moment at which the zone's clocks show `wall`: the first, if they show it twice. If they skip it, the
 * moment that would have had that time.
 */
export function momentOf(wall: Date, timeZone: string): Date {
  const time = wall.getTime();
  const [before, after] = [time - offsetAt(time - DAY, timeZone), time - offsetAt(time + DAY, timeZone)];
  const shows = (moment: number): boolean => moment + offsetAt(moment, timeZone) === time;
  return new Date(shows(before) || !shows(after) ? before : after);
}
