const element = document.getElementById("reference");

SwaggerUIBundle({
  domNode: element,
  url: element.dataset.url,
  validatorUrl: null,
  deepLinking: true,
  requestInterceptor: (request) => ({ ...request, headers: { ...request.headers, "X-CSRFToken": element.dataset.csrf } }),
});
