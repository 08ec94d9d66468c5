import * as valibot from 'valibot';
import { z } from 'zod';
import { loadExtra } from '../support/extras.js';

// Makes a random description of a schema, a value that is valid for it, and the controls that show it.

/** Stands for an ObjectId or a Decimal. */
export class Id {
  constructor(text) {
    this.text = text;
  }

  toString() {
    return this.text;
  }
}

const TEXTS = [
  '',
  'tea',
  ' a b ',
  'one\ntwo',
  'one\r\ntwo\r',
  '\nx',
  '<"&\'>',
  '茶',
  'a\0b',
  'false',
  '1',
  '#A0b0C0',
  '12:30',
];
const NUMBERS = [0, 1, -1.5, 1.234, 1234.5, 0.1 + 0.2, 1e21, 1e-7, 50];
const DATES = [
  '2030-01-31T00:00Z',
  '2030-01-31T14:30:15.250Z',
  '2030-10-27T00:30Z',
  '2030-10-27T01:30Z',
  '2027-01-01T23:59Z',
  '1880-05-05T05:05:05Z',
  '0099-02-03T04:05Z',
  '+012345-01-01T00:00Z',
];
const CHOICES = ['public', 'private', 'a b'];

/** For each kind of single value: some values, and the input types that may show one. */
const LEAVES = {
  string: [TEXTS, [undefined, 'search', 'color', 'time', 'number']],
  number: [NUMBERS, [undefined, 'text', 'range']],
  integer: [
    [0, 7, -3, 1234],
    [undefined, 'text', 'range'],
  ],
  bigint: [[0n, 9007199254740993n], [undefined]],
  boolean: [[true, false], [undefined]],
  date: [DATES.map((text) => new Date(text)), [undefined, 'text', 'datetime-local', 'time', 'month', 'week']],
  timestamp: [
    ['2030-01-31T14:30:15Z', '2030-10-27T01:30:00.123Z'],
    [undefined, 'datetime-local', 'date', 'time'],
  ],
  choice: [CHOICES, [undefined]],
  numberOrAll: [[5, 1.234, 'all'], [undefined]],
  textOrNumber: [[5, '5', 'x', ''], [undefined]],
  id: [[new Id('65a1f0'), new Id('9.50')], [undefined]],
};

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));

export class Sampler {
  constructor(random) {
    this.random = random;
  }

  chance = (share) => this.random() < share;
  pick = (list) => list[Math.floor(this.random() * list.length)];
  some = (most, make) => Array.from({ length: Math.floor(this.random() * (most + 1)) }, make);

  fields(depth) {
    const keys = ['a', 'b', 'c'].slice(0, 1 + Math.floor(this.random() * 3));
    return Object.fromEntries(keys.map((key) => [key, this.property(depth)]));
  }

  property(depth) {
    const type = this.type(depth);
    const wrap = this.pick([undefined, undefined, 'optional', 'nullable', 'nullish', 'default']);
    const hasPlainDefault = LEAVES[type.kind] ? type.kind !== 'id' : type.kind === 'set';
    if (wrap !== 'default') return { ...type, wrap };
    return hasPlainDefault ? { ...type, wrap, fallback: this.value(type) } : type;
  }

  type(depth) {
    const leaf = () => ({
      kind: this.pick(Object.keys(LEAVES)),
    });
    if (depth > 1 || this.chance(0.55)) return leaf();
    const kind = this.pick(['object', 'object', 'set', 'list', 'rows', 'tuple', 'union']);
    if (kind === 'object') return { kind, fields: this.fields(depth + 1) };
    if (kind === 'union')
      return {
        kind,
        members: ['x', 'y'].map(() => ({ a: { kind: this.pick(['string', 'number', 'date']) } })),
      };
    if (kind === 'tuple') return { kind, items: [leaf(), { ...leaf(), wrap: 'nullable' }] };
    if (kind === 'set') return { kind, item: { kind: this.pick(['string', 'number', 'choice']) } };
    const item = this.chance(0.5) ? { kind: 'object', fields: this.fields(depth + 1) } : this.type(2);
    return { kind, item: { ...item, wrap: this.pick([undefined, undefined, 'nullable']) } };
  }

  value({ kind, wrap, fields, members, item, items }) {
    if (/optional|nullish|default/.test(wrap) && this.chance(0.35)) return undefined;
    if (/null/.test(wrap) && this.chance(0.35)) return null;
    if (LEAVES[kind]) return this.pick(LEAVES[kind][0]);
    if (kind === 'tuple') return items.map((type) => this.value(type));
    if (item) return this.some(3, () => this.value(item));
    const index = this.pick([0, 1]);
    const entries = Object.entries(mapValues(fields ?? members[index], (type) => this.value(type)));
    return {
      ...Object.fromEntries(entries.filter(([, value]) => value !== undefined)),
      ...(members && { k: 'xy'[index] }),
    };
  }

  /** Some of `values`, of which some are disabled. */
  offer(values) {
    const offered = values.filter(() => this.chance(0.75));
    return { list: offered.map((value) => ({ value, disabled: this.chance(0.15) })) };
  }

  /** Every tag that fits, by turns. `value` says how many rows a list has that is written by hand. */
  controls(f, name, type, value) {
    const { kind, fields, members, item, items } = type;
    const inner = (key, own) => this.controls(f, `${name}${key}`, own, value?.[key.replace(/\W/g, '')]);
    const disabled = this.chance(0.12);
    if (fields) return Object.entries(fields).map(([key, own]) => inner(`${name && '.'}${key}`, own));
    if (members) return [f.radio(`${name}.k`, { disabled }), f.textfield(`${name}.a`, { type: 'text' })];
    if (items) return items.map((own, index) => inner(`[${index}]`, own));
    if (kind === 'rows')
      return f.rows(name, { spare: this.pick([0, 1, 2]) }, (row, own) => this.controls(f, row, item, own));
    // A row without any control is not on the page, as if it had been removed.
    if (kind === 'list' && !value?.length) return f.hidden(name);
    if (kind === 'list') return value.map((_, index) => inner(`[${index}]`, item));
    if (kind === 'set') {
      const tag = this.pick(['checkboxlist', 'select', 'optiontransferselect', 'hidden']);
      return f[tag](name, { ...this.offer(LEAVES[item.kind][0]), disabled: disabled && tag !== 'hidden' });
    }
    const [values, types] = LEAVES[kind];
    const tags = ['textfield', 'textfield', 'hidden', 'select', 'radio', 'textarea', 'combobox'];
    const tag = this.pick(kind === 'boolean' ? ['checkbox', 'checkbox', 'select', 'radio', 'hidden'] : tags);
    if (tag === 'hidden') return f.hidden(name);
    const fieldValue = this.pick([undefined, 'Y', 'on']);
    return f[tag](name, { ...this.offer(values), type: this.pick(types), fieldValue, disabled });
  }
}

/** Gives a function from a description to a schema. Zod's two versions have the same calls for most things. */
function withZod(zod, leaves) {
  return function schemaOf({ kind, wrap, fallback, fields, members, item, items }) {
    const object = (own, more) => zod.object({ ...mapValues(own, schemaOf), ...more });
    const make = {
      string: () => zod.string(),
      number: () => zod.number(),
      integer: () => zod.number().int(),
      bigint: () => zod.bigint(),
      boolean: () => zod.boolean(),
      date: () => zod.date(),
      choice: () => zod.enum(CHOICES),
      numberOrAll: () => zod.union([zod.number(), zod.literal('all')]),
      textOrNumber: () => zod.union([zod.string(), zod.number()]),
      id: () => zod.instanceof(Id),
      object: () => object(fields),
      tuple: () => zod.tuple(items.map(schemaOf)),
      union: () =>
        zod.discriminatedUnion(
          'k',
          members.map((own, index) => object(own, { k: zod.literal('xy'[index]) })),
        ),
      ...leaves,
    }[kind];
    const schema = make ? make() : zod.array(schemaOf(item));
    return wrap ? schema[wrap](fallback) : schema;
  };
}

const v = { ...valibot };

function withValibot({ kind, wrap, fallback, fields, members, item, items }) {
  const object = (own, more) => v.object({ ...mapValues(own, withValibot), ...more });
  const make = {
    integer: () => v.pipe(v.number(), v.integer()),
    timestamp: () => v.pipe(v.string(), v.isoTimestamp()),
    choice: () => v.picklist(CHOICES),
    numberOrAll: () => v.union([v.number(), v.literal('all')]),
    textOrNumber: () => v.union([v.string(), v.number()]),
    id: () => v.instance(Id),
    object: () => object(fields),
    tuple: () => v.tuple(items.map(withValibot)),
    union: () =>
      v.variant(
        'k',
        members.map((own, index) => object(own, { k: v.literal('xy'[index]) })),
      ),
  }[kind];
  const schema = item ? v.array(withValibot(item)) : (make ?? v[kind])();
  return wrap === 'default' ? v.optional(schema, fallback) : wrap ? v[wrap](schema) : schema;
}

function withArkType(type) {
  const NAMES = {
    integer: 'number.integer',
    date: 'Date',
    timestamp: 'string.date.iso',
    numberOrAll: "number | 'all'",
    textOrNumber: 'string | number',
  };
  function property([key, own]) {
    if (own.wrap === 'default') return [key, [schemaOf(own), '=', () => own.fallback]];
    return [/optional|nullish/.test(own.wrap) ? `${key}?` : key, schemaOf(own)];
  }
  function schemaOf({ kind, wrap, fields, members, item, items }) {
    const object = (own, more) => type({ ...Object.fromEntries(Object.entries(own).map(property)), ...more });
    const make = {
      choice: () => type.enumerated(...CHOICES),
      id: () => type.instanceOf(Id),
      object: () => object(fields),
      tuple: () => type(items.map(schemaOf)),
      union: () => object(members[0], { k: "'x'" }).or(object(members[1], { k: "'y'" })),
    }[kind];
    const schema = item ? schemaOf(item).array() : make ? make() : type(NAMES[kind] ?? kind);
    return /null/.test(wrap) ? schema.or('null') : schema;
  }
  return schemaOf;
}

export const LIBRARIES = {
  'Zod 4': async () => withZod(z, { timestamp: () => z.iso.datetime() }),
  Valibot: async () => withValibot,
  async 'Zod 3'() {
    const zod = (await loadExtra('zod3')).z;
    return withZod(zod, { timestamp: () => zod.string().datetime() });
  },
  ArkType: async () => withArkType((await loadExtra('arktype')).type),
};
