import type { RefusalReason } from '../../common/causes.js';
import { Refusal } from '../../common/errors.js';
import { type EventRequest, publishRefusal } from '../../common/events.js';
import { showsHints } from '../../common/hints.js';

const HINTS = {
  no_token:
    'Send req.csrfToken() in the field "_csrf" or the CSRF-Token header. Mount the body parser before csurf.',
  no_cookie: 'The session or cookie that the token was made for did not come back.',
  other_browser: 'The token was made for another session or cookie, or was changed on its way.',
} satisfies Partial<Record<RefusalReason, string>>;

/** The error that csurf gives, with a reason and a hint. */
export function badToken(request: EventRequest, reason: keyof typeof HINTS): Error {
  publishRefusal(request, new Refusal(reason));
  const asHttpError = { name: 'ForbiddenError', status: 403, statusCode: 403, expose: true };
  const help = showsHints() ? { reason, hint: HINTS[reason] } : { reason };
  return Object.assign(new Error('invalid csrf token'), asHttpError, { code: 'EBADCSRFTOKEN' }, help);
}
