import type { Content, FormTags } from 'oncegate/forms';
import { z } from 'zod';

const ROASTS = [
  { id: 1, name: 'Light' },
  { id: 2, name: 'Medium' },
  { id: 3, name: 'Dark' },
];
const SIZES = new Map([
  [0.25, '250 g'],
  [1, '1 kg'],
]);
const ORIGINS = new Map([
  ['Africa', ['Ethiopia', 'Kenya']],
  ['America', ['Brazil', 'Colombia']],
]);

export const order = z.object({
  id: z.int(),
  name: z.string().min(2).max(40),
  bags: z.int().min(1).max(9),
  delivery: z.date(),
  password: z.string().optional(),
  note: z.string().max(200).optional(),
  gift: z.boolean(),
  size: z.number(),
  extras: z.array(z.string()),
  roast: z.int().optional(),
  brewers: z.array(z.string()),
  artwork: z.file().optional(),
  grinder: z.string(),
  priorities: z.array(z.string()),
  flavours: z.array(z.string()),
  region: z.string(),
  country: z.string(),
});

export const MODEL = {
  id: 7,
  name: 'Sample Customer',
  bags: 2,
  delivery: new Date('2030-01-31'),
  gift: true,
  size: 0.25,
  extras: ['Filters'],
  brewers: ['Dripper'],
  flavours: ['Cocoa'],
};

export function samples(f: FormTags<keyof z.infer<typeof order>>): Content {
  return [
    // The page shows the code from here
    f.hidden('id'),
    f.label('id', { label: 'Order' }),
    f.textfield('name', { hint: 'One letter is too short.' }),
    f.textfield('bags'),
    f.textfield('delivery'),
    f.password('password', { attributes: { autocomplete: 'off' } }),
    f.textarea('note'),
    f.checkbox('gift', { label: 'Wrap it as a gift' }),
    f.radio('size', { list: SIZES }),
    f.checkboxlist('extras', { list: ['Filters', 'Scoop'] }),
    f.select('roast', { list: ROASTS, optionValue: 'id', optionLabel: 'name', header: 'Any roast' }),
    f.select('brewers', {
      groups: [
        f.optgroup('By hand', { list: ['Dripper', 'Press'] }),
        f.optgroup('Electric', { list: ['Espresso machine'] }),
      ],
    }),
    f.file('artwork'),
    f.combobox('grinder', { list: ['Blade', 'Burr'] }),
    f.updownselect('priorities', { list: ['Price', 'Taste', 'Speed'] }),
    f.optiontransferselect('flavours', { list: ['Berry', 'Cocoa', 'Nut'] }),
    f.doubleselect('region', {
      list: ORIGINS.keys(),
      doubleName: 'country',
      doubleList: (region) => ORIGINS.get(region) ?? [],
    }),
    f.submit(),
    f.reset(),
    // to here.
  ];
}
