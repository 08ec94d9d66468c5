import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { extra } from './extras.js';

const AXE = readFileSync(extra('axe-core/axe.min.js'), 'utf8');

export async function assertAccessible(page) {
  await page.evaluate(AXE);
  const { violations } = await page.evaluate(() => axe.run());
  assert.deepEqual(
    violations.map(({ id, nodes }) => `${id}: ${nodes.length} such as ${nodes[0].html.slice(0, 200)}`),
    [],
    page.url(),
  );
}
