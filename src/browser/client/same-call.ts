/** The bytes of a body, without a multipart boundary, which is random. */
async function contentOf(request: Request): Promise<string> {
  const boundary = /boundary=(.+)/.exec(request.headers.get('content-type') ?? '')?.[1];
  const bytes = new Uint8Array(await request.clone().arrayBuffer());
  let text = '';
  for (let start = 0; start < bytes.length; start += 8192)
    text += String.fromCharCode(...bytes.subarray(start, start + 8192));
  return boundary ? text.replaceAll(boundary, '') : text;
}

/** What a call asks for. Its body is read only if another call is the same in all else. */
export class CallContent {
  private readonly head: string;
  private body: Promise<string> | undefined;

  constructor(private readonly request: Request) {
    const { method, url, credentials, redirect, headers } = request;
    this.head = JSON.stringify([method, url, credentials, redirect, ...headers]).replace(
      /boundary=[^"]+/,
      '',
    );
  }

  async equals(other: CallContent): Promise<boolean> {
    if (this.head !== other.head) return false;
    this.body ??= contentOf(this.request);
    other.body ??= contentOf(other.request);
    return (await this.body) === (await other.body);
  }
}
