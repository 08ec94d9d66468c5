import { METHOD_PARAMETER } from '../../binding/form-state.js';
import { misuse } from '../../common/errors.js';
import type { Answer } from '../../http/answer.js';
import type { Mountable } from '../../http/mountable.js';

type Body = string | Uint8Array | Blob | AsyncIterable<Uint8Array | string>;

/** What to answer. Make one with `view`, `redirect`, `redirectAction`, `chain`, `json` or `stream`. */
export type Result =
  | { readonly type: 'view'; readonly html: string; readonly status: number | undefined }
  | { readonly type: 'json'; readonly text: string; readonly status: number | undefined }
  | { readonly type: 'redirect'; readonly url: string; readonly external: boolean }
  | {
      readonly type: 'stream';
      readonly body: Body;
      readonly contentType: string;
      readonly filename: string | undefined;
    }
  | {
      readonly type: 'chain';
      readonly action: Action;
      readonly method: string | undefined;
      readonly values: object;
    }
  | { readonly type: 'answer'; readonly answer: Answer };

export interface UrlOptions<Method extends string = string> {
  /** The values of the path's `:name` segments. Others go into the query. */
  params?: Readonly<Record<string, string | number>>;
  method?: Method;
}

/** An action, ready for an adapter's `mount`. */
export interface Action<Method extends string = string> extends Mountable {
  readonly methods: readonly Method[];
  url(options?: UrlOptions<Method>): string;
}

export function actionUrl(
  path: string,
  methods: readonly string[],
  { params = {}, method }: UrlOptions,
): string {
  requireMethod(path, methods, method);
  const query = new URLSearchParams(Object.entries(params).map(([name, value]) => [name, `${value}`]));
  const segments = path.split('/').map((segment) => {
    if (!segment.startsWith(':')) return encodeURI(segment);
    const value = query.get(segment.slice(1));
    if (!value || /^\.\.?$/.test(value)) throw misuse(`the URL of ${path} needs params.${segment.slice(1)}.`);
    query.delete(segment.slice(1));
    return encodeURIComponent(value);
  });
  if (method) query.set(METHOD_PARAMETER, method);
  return segments.join('/') + (query.size > 0 ? `?${query}` : '');
}

export function requireMethod(path: string, methods: readonly string[], method: string | undefined): void {
  if (method === undefined || methods.includes(method)) return;
  throw misuse(`${path} has no method "${method}". It has: ${methods.join(', ')}.`);
}

export function requireNested(owner: string, values: object): void {
  const dotted = Object.keys(values).find((key) => /[.[]/.test(key));
  if (dotted) throw misuse(`${owner} takes nested values, as in { recipe: { name } }, not "${dotted}".`);
}

/** A page. `html` is markup, from any template engine. The status is 200, or 422 for `input` with errors. */
export function view(html: { toString(): string }, { status }: { status?: number } = {}): Result {
  if (html instanceof Promise || typeof html === 'function' || Array.isArray(html)) {
    throw misuse(
      'view takes finished markup. Write the result as a function: async (c) => view(await render(c)).',
    );
  }
  return { type: 'view', html: html.toString(), status };
}

/** Only what is given is sent. */
export function json(value: unknown, { status }: { status?: number } = {}): Result {
  return { type: 'json', text: JSON.stringify(value ?? null), status };
}

/** A 303. Another site's URL needs `external`, so that input cannot make it an open redirect. */
export function redirect(url: string, { external = false }: { external?: boolean } = {}): Result {
  return { type: 'redirect', url, external };
}

/** A 303 to another action. */
export function redirectAction<Method extends string>(
  action: Action<Method>,
  options?: UrlOptions<NoInfer<Method>>,
): Result {
  return redirect(action.url(options));
}

/** Runs another action in this request, with its own stack, on the same fields and on `values`. */
export function chain<Method extends string>(
  action: Action<Method>,
  { method, values = {} }: { method?: NoInfer<Method>; values?: object } = {},
): Result {
  requireMethod(action.path, action.methods, method);
  requireNested('chain', values);
  return { type: 'chain', action, method, values };
}

/** Bytes, a file or a stream. With `filename` it is a download. */
export function stream(
  body: Body,
  { contentType, filename }: { contentType?: string; filename?: string } = {},
): Result {
  if (body === undefined || body === null) throw misuse('stream needs a body: bytes, a Blob or a stream.');
  return { type: 'stream', body, contentType: contentType ?? 'application/octet-stream', filename };
}
