import { fillEmptied, fillUnticked } from '../../binding/fields.js';
import { languageOf } from '../../binding/form-state.js';
import { shapeAt } from '../../binding/shapes/shape.js';
import { normalName, parseName } from '../../binding/text/names.js';
import { misuse } from '../../common/errors.js';
import { MAX_TTL } from '../../common/limits.js';
import { BYTES, COUNT, listOf, TEXT, validate } from '../../common/options.js';
import { LOCALE_COOKIE } from '../../gate/refuse.js';
import { parseLocale } from '../../messages/translations.js';
import type { Setting } from '../core/invocation.js';
import { DEFAULT_LIMITS, type UploadLimits } from '../core/uploads.js';
import { builtIn } from './built-in.js';

// Interceptors that read the request and reshape its fields. All that they write goes through `params`.

export function requireDeclared(
  owner: string,
  names: readonly string[],
  { shape, definition }: Setting,
): void {
  const missing = names.find((name) => !shapeAt(shape, parseName(name) ?? [name]));
  if (missing !== undefined)
    throw misuse(`${owner} names "${missing}", which the input of ${definition.path} does not declare.`);
}

/** Reads the body, so it comes before everything that looks at fields. */
export const fileUpload = builtIn('fileUpload', DEFAULT_LIMITS, (limits: UploadLimits) => {
  const { maximumSize, maximumFiles, allowedTypes, allowedExtensions, keepFor } = limits;
  const rules = {
    maximumSize: BYTES,
    maximumFiles: BYTES,
    allowedTypes: listOf(TEXT),
    allowedExtensions: listOf(TEXT),
    keepFor: COUNT,
  };
  validate('fileUpload', { maximumSize, maximumFiles, allowedTypes, allowedExtensions, keepFor }, rules);
  return async (c, next) => {
    await c.receive(limits);
    return next();
  };
});

export interface I18nParams {
  /** Chooses the locale and remembers it in a cookie. */
  parameterName: string;
  /** Chooses the locale of one request. */
  requestOnlyParameterName: string;
}

/** Lets a request choose its language with a parameter. */
export const i18n = builtIn(
  'i18n',
  { parameterName: 'request_locale', requestOnlyParameterName: 'request_only_locale' },
  (params: I18nParams, { app }) =>
    (c, next) => {
      const { translations } = app.core;
      const take = (name: string): string | undefined => {
        const locale = parseLocale(c.fields.get(name)?.[0] ?? c.state.query.get(name));
        c.fields.delete(name);
        return locale && translations.match([locale]) ? locale : undefined;
      };
      const [lasting, once] = [take(params.parameterName), take(params.requestOnlyParameterName)];
      if (lasting) {
        c.guarded.issuer.markPrivate();
        c.addHeader('set-cookie', c.guarded.cookies.serialize(LOCALE_COOKIE, lasting, MAX_TTL));
      }
      c.guarded.locale = lasting ?? once;
      c.language = languageOf(c.guarded, c.timeZone);
      c.addHeader('vary', 'Accept-Language, Cookie');
      return next();
    },
);

/** Copies a field to another name, unless that one was sent too. */
export const alias = builtIn(
  'alias',
  { aliases: {} },
  ({ aliases }: { aliases: Readonly<Record<string, string>> }, setting) => {
    requireDeclared('alias', Object.values(aliases), setting);
    return (c, next) => {
      for (const [source, target] of Object.entries(aliases)) {
        const values = c.fields.get(normalName(source));
        if (values && !c.fields.has(normalName(target))) c.fields.set(normalName(target), values);
      }
      return next();
    };
  },
);

export interface CookieParams {
  /** Cookies that fill the field of the same name, unless it was sent. There is no wildcard. */
  cookiesName: readonly string[];
  /** The only values that count. Empty allows all. */
  cookiesValue: readonly string[];
}

/** Fills fields from the cookies that it is told to read. */
export const cookie = builtIn(
  'cookie',
  { cookiesName: [], cookiesValue: [] },
  ({ cookiesName, cookiesValue }: CookieParams, setting) => {
    requireDeclared('cookie', cookiesName, setting);
    return (c, next) => {
      for (const name of cookiesName) {
        const value = c.request.cookie(name);
        const counts = value !== undefined && (cookiesValue.length === 0 || cookiesValue.includes(value));
        if (counts && !c.fields.has(normalName(name))) c.fields.set(normalName(name), [value]);
      }
      return next();
    };
  },
);

/** Gives an unticked checkbox a value, since browsers send nothing for it. */
export const checkbox = builtIn(
  'checkbox',
  { uncheckedValue: 'false' },
  ({ uncheckedValue }: { uncheckedValue: string }) =>
    (c, next) => {
      fillUnticked(c.fields, uncheckedValue);
      return next();
    },
);

/** Gives a list with nothing chosen an empty value, since browsers send nothing for it. */
export const multiselect = builtIn('multiselect', {}, () => (c, next) => {
  fillEmptied(c.fields);
  return next();
});
