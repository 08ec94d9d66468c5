import { pageGate } from 'oncegate/next';
import { gate } from '../../scenario.js';

export const dynamic = 'force-dynamic';

export default function Page() {
  return pageGate(gate).then(
    () => <p>fine</p>,
    (error) => <p>{error.message}</p>,
  );
}
