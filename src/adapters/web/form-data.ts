import type { ParsedBody, ParsedFile } from '../../http/exchange.js';
import type { Fields } from '../../http/url.js';
import { addField } from '../../payload/payload.js';

export function formDataBody(entries: Iterable<[string, FormDataEntryValue]>): ParsedBody {
  const parsed: Fields = Object.create(null);
  const files: ParsedFile[] = [];
  for (const [field, value] of entries) {
    if (typeof value === 'string') addField(parsed, field, value);
    else files.push({ field, name: value.name, type: value.type, content: () => value.stream() });
  }
  return { parsed, files };
}
