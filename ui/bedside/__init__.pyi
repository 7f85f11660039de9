from .attach import attach_page as attach_page
