// What the Next.js adapter uses of Next.js, so that building needs no 350 MB install. A slow test compiles the
// adapter against the real types.

declare module 'next/server.js' {
  interface Cookie {
    name: string;
    value: string;
  }
  export class NextRequest extends Request {}
  export class NextResponse extends Response {
    static next(init?: { request: { headers: Headers } }): NextResponse;
    readonly cookies: { getAll(): Cookie[]; set(cookie: Cookie): unknown };
  }
}

declare module 'next/headers.js' {
  export function headers(): Promise<Headers>;
  export function cookies(): Promise<import('next/server.js').NextResponse['cookies']>;
}
