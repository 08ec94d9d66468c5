import { bind } from '../binding/bind.js';
import { applyMarkers, CHECKBOX_MARKER, dropToken, FieldCollector, LIST_MARKER } from '../binding/fields.js';
import { DETAILS, type FormDetails, type FormState, isDevelopment } from '../binding/form-state.js';
import type { Draft } from '../binding/names.js';
import { type InputOf, type OutputOf, type Schema, shapeOf } from '../binding/schema.js';
import { addProblems, type FieldErrors, validateValues } from '../binding/validate.js';
import { misuse, OncegateError, Refusal } from '../common/errors.js';
import { type GateContext, requestOf } from '../gate/context.js';
import { wantedLocales } from '../gate/refuse.js';
import { Language } from '../messages/language.js';

/** A form that was sent. Give it to `formTags` to show it again. */
export type SentForm<S> = FormState<S> &
  ({ readonly ok: true; readonly input: OutputOf<S> } | { readonly ok: false });

/**
 * Binds and validates a parsed form or a `FormData`, for a handler behind plain `protect`. If it is
 * not valid, the token is released. Rejects with a `too_large` error past the binder's limits.
 */
export async function readForm<S extends Schema>(
  gate: GateContext,
  schema: S,
  body: unknown,
  { model }: { model?: Draft<InputOf<S>> } = {},
): Promise<SentForm<S>> {
  const guarded = requestOf(gate);
  if (!guarded)
    throw misuse('readForm takes the gate context first, as in readForm(req.gate, schema, req.body).');
  const language = new Language(guarded.core.translations, wantedLocales(guarded));
  const isForm = !/json/i.test(guarded.exchange.header('content-type') ?? '');
  const collector = new FieldCollector();
  try {
    if (body instanceof FormData || body instanceof URLSearchParams) {
      // A file input that was left empty sends a file without a name.
      for (const [name, value] of body)
        if (typeof value === 'string' || value.name) collector.add(name, value);
    } else {
      collector.addParsed(body, isForm);
    }
    dropToken(collector.fields, guarded);
    applyMarkers(collector.fields, CHECKBOX_MARKER, ['false']);
    applyMarkers(collector.fields, LIST_MARKER, []);
    const binding = bind(shapeOf(schema), collector.fields, {
      base: model,
      locales: language.numberLocales,
      isForm,
    });
    const errors: FieldErrors = new Map();
    addProblems(errors, binding, language);
    const valid = await validateValues(schema, binding.values, errors, language);
    const ok = errors.size === 0;
    if (!ok) gate.release();
    const details: FormDetails = { typed: binding.typed, language, development: isDevelopment() };
    return {
      gate,
      schema,
      values: binding.values,
      errors,
      ok,
      input: valid?.value,
      [DETAILS]: details,
    } as unknown as SentForm<S>;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    gate.release();
    throw new OncegateError(error.code, error.detail);
  }
}
