import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { test } from 'node:test';
import { assertRefused } from '../support/http.js';

/** The part of the behaviour suite about 307 and 308. */
export function redirects({ begin }) {
  const via = (status, location) => `status=${status}&to=${encodeURIComponent(location)}`;

  test('after a 307 or 308 the request goes on to that Location alone, and each hop runs once', async () => {
    for (const guard of ['replay', 'api']) {
      const { visitor, path, token, runs } = begin({ 'x-user': 'one', 'idempotency-key': randomUUID() });
      const form = { _csrf: await token(), item: 'tea' };
      const last = path(guard, 'hop=3');
      const middle = path(guard, via(307, last));
      const first = path(guard, via(308, middle));
      assert.equal((await visitor.post(first, form)).status, 308);
      assertRefused(await visitor.post(last, form), 422, 'payload_changed');
      assertRefused(await visitor.post(middle, { ...form, item: 'cake' }), 422, 'payload_changed');
      const seen = [];
      for (const url of [middle, last, first, middle, last]) {
        const { status, replayed } = await visitor.post(url, form);
        seen.push(`${status} ${replayed}`);
      }
      assert.deepEqual(seen, ['307 false', '201 false', '308 true', '307 true', '201 true']);
      assertRefused(await visitor.post(path(guard, 'hop=4'), form), 422, 'payload_changed');
      assert.equal(await runs(), 3);
    }
  });

  test('in reject mode too the next hop runs, once; and a 303 or another site leads nowhere here', async () => {
    for (const [guard, status, site, expected] of [
      ['reject', 307, '', [201, 409]],
      ['replay', 303, '', [422, 422]],
      ['replay', 307, 'https://pay.example', [422, 422]],
    ]) {
      const { visitor, path, token } = begin();
      const form = { _csrf: await token() };
      const next = path(guard, 'hop=2');
      await visitor.post(path(guard, via(status, site + next)), form);
      assert.deepEqual(
        [(await visitor.post(next, form)).status, (await visitor.post(next, form)).status],
        expected,
      );
    }
  });
}
