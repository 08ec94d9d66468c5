import { Cache } from '../../common/cache.js';

/** Why a text could not be converted: the end of a message key. */
export class Unreadable {
  constructor(readonly reason: string) {}
}

const NOT_NUMBER = new Unreadable('number');

/** Every script has its digits in a run of ten, from zero up. */
function digitOf(character: string): string {
  const code = character.codePointAt(0) as number;
  let zero = code;
  while (/\p{Nd}/u.test(String.fromCodePoint(zero - 1))) zero--;
  return `${(code - zero) % 10}`;
}

/** ASCII digits and punctuation, without the spaces and invisible marks that come with pasting. */
export function tidy(text: string): string {
  // Only the full-width block is folded: all of NFKC would read 1½ as 11/2 and 10² as 102.
  return text
    .replace(/[\uFF01-\uFF5E]/g, (character) => character.normalize('NFKC'))
    .replace(/\p{Cf}/gu, '')
    .replace(/\u2212/g, '-')
    .replace(/[\u3002\u066B]/g, '.')
    .replace(/\u066C/g, "'")
    .replace(/\u060C/g, ',')
    .replace(/(?!\d)\p{Nd}/gu, digitOf)
    .trim();
}

const decimalCommas = new Cache<boolean>();

export function usesDecimalComma(locale: string): boolean {
  return decimalCommas.get(locale, () => (1.5).toLocaleString(locale).includes(','));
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

export function readBoolean(typed: string): boolean | Unreadable {
  const text = tidy(typed);
  if (/^(true|on|yes|1|是)$/i.test(text)) return true;
  return /^(false|off|no|0|否)$/i.test(text) ? false : new Unreadable('boolean');
}
