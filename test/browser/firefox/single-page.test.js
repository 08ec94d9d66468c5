process.env.TEST_BROWSER = 'firefox';
await import('../single-page.test.js');
