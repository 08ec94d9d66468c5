import { compile } from './format.js';

/** Texts that a warning has named. Both loading bundles and using them check, and one warning is enough. */
const warned = new Set<string>();

/** Compiles an application's messages, so that all that is wrong with them can be told at once. */
export class MessageCheck {
  readonly faults: string[] = [];
  private readonly withExpressions = new Set<string>();

  /** `place` says where the text is, for the error. */
  add(locale: string, key: string, text: string, place: () => string): void {
    try {
      if (!compile(text, locale).hasExpression || warned.has(`${key} ${text}`)) return;
      warned.add(`${key} ${text}`);
      this.withExpressions.add(key);
    } catch (error) {
      this.faults.push(`${place()}, ${(error as Error).message}.`);
    }
  }

  warn(): void {
    if (this.withExpressions.size === 0) return;
    const keys = [...this.withExpressions].join(', ');
    process.emitWarning(
      `oncegate: these messages have Struts expressions, which are shown as text. Use arguments such as {0}: ${keys}`,
      { code: 'ONCEGATE_MESSAGE_EXPRESSIONS' },
    );
  }
}
