import { cookies } from 'next/headers';
import { redirect } from 'next/navigation';
import { protect } from 'oncegate/next';
import { gate } from '../../scenario.js';

export const POST = protect(gate, async () => {
  (await cookies()).set('session', crypto.randomUUID(), { httpOnly: true, maxAge: 3599.5 });
  redirect('/receipt');
});
