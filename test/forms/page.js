import { createGate } from 'oncegate';
import { protect } from 'oncegate/fetch';
import { parseFragment } from 'parse5';

/** Gives what `work` makes of the gate context of a request behind plain `protect`. */
export async function inRequest(
  work,
  { url = 'http://shop.example/page?tab=1', headers, gate = createGate(), ...init } = {},
) {
  let result;
  const handler = async (request, context) => {
    result = await work(context, request);
    return new Response('');
  };
  await protect(gate, handler)(new Request(url, { headers, ...init }));
  return result;
}

const textOf = (node) => node.value ?? node.childNodes?.map(textOf).join('') ?? '';

/** Every element, as a real HTML parser sees it: its attributes, with its `tag` and `text`. */
export function elements(markup) {
  const walk = (node) =>
    (node.childNodes ?? []).flatMap((child) =>
      child.tagName
        ? [
            {
              ...Object.fromEntries(child.attrs.map(({ name, value }) => [name, value])),
              tag: child.tagName,
              text: textOf(child),
            },
            ...walk(child),
          ]
        : [],
    );
  return walk(parseFragment(String(markup)));
}

export const all = (markup, tag) => elements(markup).filter((element) => element.tag === tag);
export const one = (markup, tag) => all(markup, tag).findLast(({ type }) => type !== 'hidden');
export const pick = (element, ...names) => names.map((name) => element[name]);
