'use client';
import { useActionState, useEffect, useState } from 'react';
import { tip } from './actions.js';

export function Tip({ token, id }) {
  const [state, action] = useActionState(tip, { calls: 0, text: '' });
  const [answers, setAnswers] = useState([]);
  useEffect(() => setAnswers((seen) => [...seen, state.text]), [state]);
  return (
    <form id="tip" action={action}>
      <input type="hidden" name="_csrf" value={token} />
      <input type="hidden" name="id" value={id} />
      <input name="amount" aria-label="Amount" />
      <button type="submit">Tip</button>
      <output data-ready={answers.length > 0}>{answers.join('|')}</output>
    </form>
  );
}
