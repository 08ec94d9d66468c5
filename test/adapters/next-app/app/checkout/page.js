import { pageGate } from 'oncegate/next';
import { gate } from '../../scenario.js';
import { pay, resumed } from './actions.js';
import { Tip } from './tip.js';

export default async function Checkout({ searchParams }) {
  const { id } = await searchParams;
  const page = await pageGate(gate);
  return (
    <main>
      <form id="pay" action={pay}>
        <input type="hidden" name="_csrf" value={page.token()} />
        <input type="hidden" name="id" value={id} />
        <button type="submit">Pay</button>
      </form>
      <form id="resumed" action={resumed} />
      <Tip token={page.token()} id={id} />
    </main>
  );
}
