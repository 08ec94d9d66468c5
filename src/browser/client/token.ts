import { askEndpoint, TOKEN_HEADER } from '../protocol.js';
import { codeOf } from '../retry.js';

/** A token has an identity tag if it was made for someone who is logged in. */
const isLoggedIn = (token: string | undefined): boolean => Boolean(token?.split('.')[5]);

/** The reusable token of one client. */
export class ClientToken {
  private current: string | undefined;
  private loading: Promise<void> | undefined;

  async get(endpoint: URL): Promise<string | undefined> {
    if (!this.current) {
      const url = new URL(endpoint);
      url.searchParams.set('reusable', '');
      this.loading ??= askEndpoint(url.href).then((token) => {
        // The call goes all the same, since its route may need no token. Its refusal could not name this cause.
        if (!token)
          console.error(
            `oncegate: no token from ${url}. Give protect the option endpoints: true, and check the path, your proxy and createFetch({ endpoint }).`,
          );
        this.current = token;
        this.loading = undefined;
      });
      await this.loading;
    }
    return this.current;
  }

  /** Takes note of the answer to a request that was sent with `used`. */
  async learnFrom(response: Response, used: string | undefined): Promise<void> {
    const next = response.headers.get(TOKEN_HEADER);
    if (next?.startsWith('1r')) {
      // A slow request from before a login must not bring the old token back.
      if (used === this.current || isLoggedIn(used) !== isLoggedIn(next)) this.current = next;
    } else if (response.redirected || (await isOutdated(response))) {
      // A redirect hides the next token, and may follow a login.
      this.current = undefined;
    }
  }
}

/** Not after a change of login: with a new token, the page's calls would run under the new one, unasked. */
async function isOutdated(response: Response): Promise<boolean> {
  const code = await codeOf(response);
  if (code !== 'token_invalid' && code !== 'cookie_missing') return false;
  return !(await response.clone().text()).includes('"login_changed"');
}
