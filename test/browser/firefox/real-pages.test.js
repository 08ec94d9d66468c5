process.env.TEST_BROWSER = 'firefox';
await import('../real-pages.test.js');
