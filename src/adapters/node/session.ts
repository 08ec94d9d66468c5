import type { IncomingMessage } from 'node:http';
import { override } from './internals.js';

type Done = (error?: unknown) => void;

/** What express-session adds to a request. */
interface WithSession extends IncomingMessage {
  session?: { save?(done?: Done): unknown };
  sessionID?: unknown;
}

const contentOf = (session: object): string => JSON.stringify({ ...session, cookie: undefined });

/**
 * A duplicate may have loaded its session before the first request changed it. express-session would save that
 * old copy over the change, so it is now saved only if the application goes on to write to it.
 */
export function leaveSessionUnsaved({ session, sessionID, headers }: WithSession): void {
  const save = session?.save;
  if (!session || typeof save !== 'function' || typeof sessionID !== 'string') return;
  const isNew = !headers.cookie?.includes(encodeURIComponent(sessionID));
  if (isNew) return;
  const content = contentOf(session);
  const saveIfChanged = (done?: Done): unknown =>
    contentOf(session) === content ? done && process.nextTick(done) : save.call(session, done);
  override(session, 'save', saveIfChanged);
}
