import { parseSetCookie } from 'cookie';
import { cookies } from 'next/headers.js';
import { NextResponse } from 'next/server.js';

// What Next.js code does besides returning: it sets cookies through `cookies()`, and throws to navigate.

type Cookie = ReturnType<Awaited<ReturnType<typeof cookies>>['getAll']>[number];

/** By Next.js' own hand, which takes values that stricter libraries refuse, such as a fractional `maxAge`. */
function serialize(cookie: Cookie): string {
  const response = new NextResponse();
  response.cookies.set(cookie);
  return response.headers.get('set-cookie') ?? '';
}

/** Undefined for a handler that a unit test calls, outside Next.js. */
async function cookieJar(): Promise<Awaited<ReturnType<typeof cookies>> | undefined> {
  try {
    return await cookies();
  } catch (error) {
    if (/outside a request scope/.test((error as Error).message)) return undefined;
    throw error;
  }
}

/** Gives a function that lists, as `Set-Cookie` values, the cookies that were set since. */
export async function watchCookies(): Promise<() => string[]> {
  const jar = await cookieJar();
  if (!jar) return () => [];
  const known = new Set(jar.getAll().map((cookie) => JSON.stringify(cookie)));
  return () =>
    jar
      .getAll()
      .filter((cookie) => !known.has(JSON.stringify(cookie)))
      .map(serialize);
}

export async function setCookies(values: readonly string[]): Promise<void> {
  const jar = await cookies();
  for (const cookie of values.map((value) => parseSetCookie(value)))
    jar.set({ ...cookie, value: cookie.value ?? '' });
}

export interface Navigation {
  readonly digest: string;
  readonly status: number;
  readonly location: string | undefined;
}

/**
 * Recognises what `redirect`, `notFound`, `forbidden` and `unauthorized` throw. Next.js has no public way to
 * read a location or status from these errors, so this parses their private `digest`. An error in a new
 * format would count as an ordinary throw, which keeps the request spent and rolls a transaction back.
 */
export function navigationOf(error: unknown): Navigation | undefined {
  const digest = (error as { digest?: unknown } | undefined)?.digest;
  if (typeof digest !== 'string') return undefined;
  const [, location, status] =
    /^NEXT_(?:REDIRECT;\w+;(.*)|HTTP_ERROR_FALLBACK);(\d{3});?$/s.exec(digest) ?? [];
  return status ? { digest, status: Number(status), location } : undefined;
}

export function navigationError(digest: string): Error {
  return Object.assign(new Error(digest.split(';', 1)[0]), { digest });
}
