/** Why a text could not be converted: the end of a message key. */
export class Unreadable {
  constructor(readonly reason: string) {}
}

const NOT_NUMBER = new Unreadable('number');
const NOT_DATE = new Unreadable('date');
/** The zeros of Arabic, Persian, Devanagari, Bengali and Thai. */
const ZEROS = [0x660, 0x6f0, 0x966, 0x9e6, 0xe50];

/** ASCII digits and punctuation, without the spaces and invisible marks that come with pasting. */
export function tidy(text: string): string {
  // Only the full-width block is folded: all of NFKC would read 1½ as 11/2 and 10² as 102.
  return text
    .replace(/[\uFF01-\uFF5E]/g, (character) => character.normalize('NFKC'))
    .replace(/\p{Cf}/gu, '')
    .replace(/\u2212/g, '-')
    .replace(/[\u3002\u066B]/g, '.')
    .replace(/\p{Nd}/gu, (digit) => {
      const zero = ZEROS.find((code) => digit.charCodeAt(0) >= code && digit.charCodeAt(0) < code + 10);
      return zero ? `${digit.charCodeAt(0) - zero}` : digit;
    })
    .trim();
}

export function usesDecimalComma(locale: string): boolean {
  return (1.5).toLocaleString(locale).includes(',');
}

function ungroup(whole: string): string | undefined {
  if (/^\d*$/.test(whole)) return whole;
  // Groups of three, or the Indian twos and a three, all with one separator.
  const isGrouped = /^[1-9]\d{0,2}([.,\s'’])(\d{3}\1)*\d{3}$|^[1-9]\d?,(\d\d,)+\d{3}$/.test(whole);
  return isGrouped ? whole.replace(/\D/g, '') : undefined;
}

/** Whether the only separator in `digits` marks decimals. `commas` has, for each locale, whether a comma does. */
function isDecimalMark(
  digits: string,
  mark: string,
  commas: readonly boolean[],
  isWhole: boolean,
): boolean | Unreadable {
  const couldGroup = ungroup(digits) !== undefined;
  if (!couldGroup) return mark === '.' || commas.includes(true) ? true : NOT_NUMBER;
  const readings = new Set(commas.map((comma) => comma === (mark === ',')));
  // Even where a point groups thousands, it is what number inputs and programs send for decimals.
  if (mark === '.' && !isWhole) readings.add(true);
  return readings.size === 1 ? readings.has(true) : new Unreadable('number.ambiguous');
}

/** The number in plain notation. With no `locales`, only that notation is read. */
export function readNumber(typed: string, locales: readonly string[], isWhole: boolean): string | Unreadable {
  const [, sign, digits, exponent = ''] =
    /^([+-]?)([\d.,][\d.,\s'’]{0,400})(e[+-]?\d{1,3})?$/i.exec(tidy(typed)) ?? [];
  if (!digits || !/\d/.test(digits)) return NOT_NUMBER;
  const marks = digits.match(/[.,]/g) ?? [];
  const last = marks.at(-1) ?? '';
  let hasDecimals: boolean | Unreadable = new Set(marks).size > 1;
  if (marks.length === 1)
    hasDecimals = isDecimalMark(
      digits,
      last,
      locales.length ? locales.map(usesDecimalComma) : [false],
      isWhole,
    );
  if (hasDecimals instanceof Unreadable) return hasDecimals;
  const at = hasDecimals ? digits.lastIndexOf(last) : digits.length;
  const [whole, decimals] = [ungroup(digits.slice(0, at)), digits.slice(at + 1)];
  if (whole === undefined || !/^\d*$/.test(decimals) || (hasDecimals && digits.indexOf(last) < at))
    return NOT_NUMBER;
  const fraction = decimals.replace(/0+$/, '');
  return `${sign === '-' ? '-' : ''}${whole || '0'}${fraction && `.${fraction}`}${exponent}`;
}

const YEAR_FIRST = /^(\d{4})\s?[-/.年]\s?(\d\d?)\s?[-/.月]\s?(\d\d?)日?/;
const YEAR_LAST = /^(\d\d?)([-/.])\s?(\d\d?)\2\s?(\d{4})/;
const TIME = /^(?:[T\s]+(\d\d?):([0-5]\d)(:[0-5]\d(?:\.\d{1,9})?)?\s?(Z|[+-]\d\d:\d\d)?)?$/i;

function readDay(text: string): { parts: number[]; rest: string } | Unreadable {
  const first = YEAR_FIRST.exec(text);
  if (first) return { parts: first.slice(1).map(Number), rest: text.slice(first[0].length) };
  const last = YEAR_LAST.exec(text);
  if (!last) return NOT_DATE;
  const [a, b, year] = [Number(last[1]), Number(last[3]), Number(last[4])];
  // Nobody writes the month first with points. With slashes, a browser's language is too weak a hint.
  const isDayFirst = last[2] === '.' || a > 12 || a === b;
  if (!isDayFirst && b <= 12) return new Unreadable('date.ambiguous');
  return { parts: isDayFirst ? [year, b, a] : [year, a, b], rest: text.slice(last[0].length) };
}

/** A date without a zone is taken as UTC, so that it does not depend on the server. */
export function readDate(typed: string): Date | Unreadable {
  const day = readDay(tidy(typed));
  if (day instanceof Unreadable) return day;
  const time = TIME.exec(day.rest);
  const iso = day.parts.map((part, index) => `${part}`.padStart(index === 0 ? 4 : 2, '0')).join('-');
  // Date would roll 30 February over into March.
  if (!time || new Date(iso).getUTCDate() !== day.parts[2]) return NOT_DATE;
  const [, hour = '0', minute = '00', second = '', zone = 'Z'] = time;
  const date = new Date(`${iso}T${hour.padStart(2, '0')}:${minute}${second}${zone.toUpperCase()}`);
  return Number.isNaN(date.getTime()) ? NOT_DATE : date;
}

export function readBoolean(typed: string): boolean | Unreadable {
  const text = tidy(typed);
  if (/^(true|on|yes|1|是)$/i.test(text)) return true;
  return /^(false|off|no|0|否)$/i.test(text) ? false : new Unreadable('boolean');
}
